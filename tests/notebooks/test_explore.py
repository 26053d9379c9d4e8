"""explore() without a browser: its widgets, its precomputed frames and its errors."""

import json

import ipywidgets
import numpy as np
import pytest

from crlib.notebook import Choice, Plot, Slider, _figures, explore, show
from crlib.notebook._explore import FRAMES_MIME, PRECOMPUTE, WIDGET_MIME

OPTIONS = {"xlabel": "x", "ylabel": "y", "xlim": (0, 1), "ylim": (0, 9), "caption": "C", "alt": "A"}


def level(plot, a):
    plot.line([0, 1], a)
    plot.readout(f"a < {a}")


@pytest.fixture
def shown(monkeypatch):
    """Call explore(), and return the formats of its first output."""

    def call(draw=level, controls=None, **options):
        outputs = []
        monkeypatch.setattr(_figures, "display", outputs.append)
        controls = {"a": Slider("a", [1, 2, 3])} if controls is None else controls
        explore(draw, controls, **{**OPTIONS, **options})
        return outputs[0]._repr_mimebundle_()[0]

    return call


@pytest.fixture
def live(shown):
    """Call explore(), and return its controls, image and readout."""

    def call(*arguments):
        reference = "IPY_MODEL_" + shown(*arguments)[WIDGET_MIME]["model_id"]
        return ipywidgets.widget_serialization["from_json"](reference, None).children

    return call


@pytest.fixture
def precomputed(shown, monkeypatch):
    monkeypatch.setenv(PRECOMPUTE, "1")
    return lambda *arguments, **options: shown(*arguments, **options)[FRAMES_MIME]


def test_a_live_explorer_computes_only_the_positions_visited(live):
    visited = []

    def draw(plot, a):
        visited.append(a)
        level(plot, a)

    slider, image, readout = live(draw, {"a": Slider("a", range(1, 9), start=2)})
    first = bytes(image.value)
    slider.index = 4
    assert visited == [2, 5]
    assert bytes(image.value) != first and readout.value == "a &lt; 5"
    slider.index = 1
    assert bytes(image.value) == first


def test_two_explorers_share_nothing_even_with_one_slider_object(live):
    controls = {"a": Slider("a", [1, 2])}
    (slider, _, _), (other, image, _) = live(level, controls), live(level, controls)
    before = bytes(image.value)
    slider.index = 1
    assert other.index == 0 and bytes(image.value) == before


def test_a_later_cell_cannot_change_an_explorer_by_reusing_a_name(live):
    notebook = {}
    cell = (
        "import functools\n"
        "u = 5\n"
        "def plain(a): return a * u\n"
        "@functools.cache\n"
        "def cached(a): return a + u\n"
        "def draw(plot, a): plot.hline(a); plot.readout(f'{u} {plain(a)} {cached(a)}')"
    )
    exec(cell, notebook)
    slider, _, readout = live(notebook["draw"])
    exec("u = 1000; plain = None", notebook)
    slider.index = 1
    assert readout.value == "5 10 7"


def test_an_error_after_a_move_is_shown_in_place_of_the_old_picture(live):
    slider, image, readout = live(lambda plot, a: plot.hline(1 / (a - 2)))
    slider.index = 1
    assert "ZeroDivisionError" in readout.value and image.layout.visibility == "hidden"
    slider.index = 2
    assert readout.value == "" and image.layout.visibility == "visible"


def test_frames_cover_every_position_with_the_last_control_fastest(precomputed):
    controls = {"a": Slider("a", [1, 2, 3]), "b": Choice("b", {"none": 0, "half": 0.5})}
    data = precomputed(lambda plot, a, b: plot.line([0, 1], a + b), controls)
    marks = [frame["marks"][0] for frame in data["frames"]]
    assert [data["arrays"][mark["y"]][0] for mark in marks] == [1, 1.5, 2, 2.5, 3, 3.5]
    assert len({mark["x"] for mark in marks}) == 1


def test_a_log_axis_keeps_tiny_values_and_leaves_gaps(precomputed):
    values = [1.2345e-200, 0, -1, np.nan, np.inf]
    data = precomputed(lambda plot, a: plot.line(range(5), values), yscale="log", ylim=(1e-300, 1))
    assert data["arrays"][data["frames"][0]["marks"][0]["y"]] == [1.2345e-200, *[None] * 4]
    json.dumps(data, allow_nan=False)


def test_too_many_positions_are_refused_before_they_are_computed(precomputed):
    with pytest.raises(ValueError, match="1001 positions"):
        precomputed(level, {"a": Slider("a", range(1001))})


def test_a_failing_position_is_named(precomputed):
    with pytest.raises(ZeroDivisionError, match="while drawing at a = 2"):
        precomputed(lambda plot, a: plot.hline(1 / (a - 2)))


def test_the_stored_output_is_a_small_picture_and_repeatable_text(shown):
    first, second = shown(), shown()
    assert first["text/plain"] == "Explorer: A\nAt a = 1: a < 1"
    assert first["image/png"] == second["image/png"] and len(first["image/png"]) < 30_000


def test_slider_values_are_tidy_and_keep_their_type():
    slider = Slider("s", [*np.linspace(0, 0.4, 5), np.inf], start=0.3)
    assert slider._values[slider._start] == 0.3 and slider._texts[-1] == "∞"
    assert [type(value) for value in Slider("n", np.arange(2))._values] == [int, int]


def test_equal_labels_share_a_colour_and_new_ones_take_the_next():
    plot = Plot()
    for label in ("a", "b", "a", "c"):
        plot.points(0, 0, label=label)
    assert [mark.color for mark in plot._marks] == ["C0", "C1", "C0", "C2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draw": 3}, "draw must be a function"),
        ({"draw": lambda plot, b: None}, r"draw must take \(plot, a\)"),
        ({"draw": lambda plot, a: None}, "drew nothing"),
        ({"controls": {}}, "controls must be a dict"),
        ({"controls": {"a": [1, 2]}}, "must be a Slider or a Choice"),
        ({"xlim": (1, 0)}, "xlim must be finite and increasing"),
        ({"ylim": 5}, "ylim must be a pair"),
        ({"yscale": "log"}, "ylim must be positive"),
        ({"xscale": "symlog"}, "xscale must be"),
        ({"alt": " "}, "alt must not be empty"),
    ],
)
def test_bad_arguments_are_named(shown, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        shown(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Slider("s", [1]), "at least two"),
        (lambda: Slider("s", [1, 1]), "same value twice"),
        (lambda: Slider("s", [1, 2], start=3), "start of 's'"),
        (lambda: Slider("s", ["a", "b"]), "use Choice"),
        (lambda: Choice("c", "ab"), "a list or a dict"),
        (lambda: Plot().line([1, 2], [1, 2, 3]), "lengths must be equal"),
        (lambda: Plot().line([1, 2], np.ones((2, 2))), "y must be one-dimensional"),
        (lambda: Plot().line([1, 2], np.array([1j, 2])), "y must hold real numbers"),
        (lambda: Plot().line([1], [1], color="red"), "color must be one of"),
        (lambda: Plot().bars([0, 1], [1, 2]), "need 3 edges"),
        (lambda: show("figure", caption="C", alt="A"), "must be a Matplotlib Figure"),
    ],
)
def test_bad_parts_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
