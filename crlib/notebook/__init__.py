"""Sliders, figures and answer checks for notebooks: the only part of crlib that draws."""

try:
    from ._checker import Checker
    from ._controls import Choice, Slider
    from ._explore import explore
    from ._figures import show, use_style
    from ._plot import Plot
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"crlib.notebook needs {error.name}, which comes with crlib's 'notebook' extra: "
        'run pip install ".[notebook]" in the folder of the source',
        name=error.name,
    ) from error

__all__ = ["Checker", "Choice", "Plot", "Slider", "explore", "show", "use_style"]
