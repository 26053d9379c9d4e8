"""Time from a key press on a slider to the redrawn figure, on the site and in JupyterLab."""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from measure import Row
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import Locator, Page

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "book" / "_ext"))

from booktools import browser, execute, lab, pages, preview

MOVES = 20
CELL = f"""
import numpy as np
from scipy import stats

import crlib as cr
from crlib.notebook import Slider, explore

t = np.linspace(0, 5, 200)


def curves(plot, n):
    book = cr.Obligors(n=n, default_rate=0.9, income=1.0, loss=stats.expon())
    for u in (2, 5, 10):
        plot.line(t, cr.ruin_probability(book, u=u, t=t), label=f"u = {{u}}")


explore(
    curves, {{"n": Slider("Obligors n", range(5, {6 + MOVES}))}},
    xlabel="Horizon t", ylabel="Ruin probability", xlim=(0, 5), ylim=(0, 1),
    caption="Three curves of 200 points.", alt="Three rising curves.",
)
"""

# Resolves once the figure has changed after the next key press and a frame has been painted.
STOPWATCH = """(figure) => {
    window.elapsed = new Promise((resolve) => {
        let start;
        addEventListener("keydown", (key) => (start = key.timeStamp), {capture: true, once: true});
        const observer = new MutationObserver(async () => {
            observer.disconnect();
            await figure.decode?.();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
        });
        observer.observe(figure, {childList: true, attributeFilter: ["src"]});
    });
}"""


def milliseconds(tab: Page, slider: Locator, figure: Locator) -> list[float]:
    """Step a slider through its positions, and time each step inside the browser."""
    slider.focus()
    times = []
    for _ in range(MOVES):
        tab.wait_for_timeout(100)
        figure.evaluate(STOPWATCH)
        tab.keyboard.press("ArrowRight")
        times.append(tab.evaluate("window.elapsed"))
    return times


def rows() -> Iterator[Row]:
    """Three curves of 200 points, for n from 5 to 25."""
    with tempfile.TemporaryDirectory() as folder, browser.chromium() as chromium:
        path = Path(folder, "sliders.ipynb")
        cells = [new_markdown_cell("# Sliders"), new_code_cell(CELL)]
        pages.write(new_notebook(cells=cells, metadata=execute.METADATA), path)
        tab = chromium.new_page(viewport=browser.WIDE)

        with redirect_stdout(sys.stderr):  # keep the build's report out of the table
            built = preview.build(path, Path(folder, "site"))
        browser.load(tab, built / "book" / "sliders.html")
        site = milliseconds(tab, tab.get_by_role("slider"), tab.locator(".marks"))

        with lab.serving(path) as address:
            lab.open_notebook(tab, address)
            lab.run_all(tab)
            slider = tab.locator(".widget-vbox").get_by_role("slider")
            live = milliseconds(tab, slider, tab.locator(".widget-image"))

    for name, target, times in ("on the site", 50, site), ("in JupyterLab", 300, live):
        measured = f"{statistics.median(times):.0f} ms (median), {max(times):.0f} ms (slowest)"
        yield f"Slider to redrawn figure, {name}", f"{target} ms", measured
