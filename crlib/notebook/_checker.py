"""Self-checks for exercises with a numerical answer."""

import base64
import json
import math
import zlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np


class Checker:
    """Tell a student whether a number is right, without giving the answer away.

    Parameters
    ----------
    answers : dict or str
        For each exercise's name, the right number, or a dict with the keys ``"value"``,
        ``"rtol"`` and ``"atol"`` (relative and absolute tolerance, by default 0.005 and 0), and
        ``"hints"`` (for each typical wrong number, what to say). Or the text from `seal`.

    Examples
    --------
    >>> check = Checker({"1.1": {"value": 0.25, "hints": {0.75: "That is the complement."}}})
    >>> check("1.1", 1 / 4)
    Exercise 1.1: correct.
    >>> check("1.1", 0.75)
    Exercise 1.1: not yet. That is the complement.
    >>> check("1.1", 0.2)
    Exercise 1.1: not yet. Too low.
    >>> Checker(check.seal())("1.1", None)
    Exercise 1.1: not answered yet.
    """

    def __init__(self, answers: Mapping[str, float | Mapping[str, Any]] | str) -> None:
        if isinstance(answers, str):
            try:
                self._answers = json.loads(zlib.decompress(base64.b64decode(answers)))
            except (ValueError, zlib.error):
                raise ValueError("the sealed answers are damaged: copy the cell afresh") from None
        elif isinstance(answers, Mapping):
            self._answers = {name: _entry(name, entry) for name, entry in answers.items()}
        else:
            raise TypeError(f"answers must be a dict or sealed text, got {answers!r}")

    def __call__(self, exercise: str, answer: object) -> None:
        """Print the verdict on `answer`. ``None`` and ``...`` mean not answered yet."""
        if exercise not in self._answers:
            raise ValueError(f"exercise must be one of {list(self._answers)}, got {exercise!r}")
        print(f"Exercise {exercise}: {_verdict(self._answers[exercise], answer)}")

    def seal(self) -> str:
        """Return the answers as text that cannot be read at a glance. It is not encrypted."""
        return base64.b64encode(zlib.compress(json.dumps(self._answers).encode())).decode()


def _entry(name: str, given: float | Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(name, str):
        raise TypeError(f"an exercise's name must be text such as '1.2', got {name!r}")
    entry: dict[str, Any] = {"value": None, "rtol": 0.005, "atol": 0.0, "hints": {}}
    fields = given if isinstance(given, Mapping) else {"value": given}
    if unknown := fields.keys() - entry.keys():
        raise ValueError(f"exercise {name}: the keys are {list(entry)}, got {sorted(unknown)}")
    entry.update(fields)
    for key in ("value", "rtol", "atol"):
        entry[key] = _finite(f"exercise {name}: {key}", entry[key])
    if min(entry["rtol"], entry["atol"]) < 0:
        raise ValueError(f"exercise {name}: rtol and atol must not be negative")
    entry["hints"] = [
        (_finite(f"exercise {name}: a key of hints", wrong), str(hint))
        for wrong, hint in dict(entry["hints"]).items()
    ]
    for wrong, _ in entry["hints"]:
        if _close(entry, wrong, entry["value"]):
            raise ValueError(f"exercise {name}: the hint for {wrong} is for an answer that passes")
    return entry


def _finite(name: str, value: object) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise TypeError(f"{name} must be a finite number, got {value!r}")
    return float(value)


def _close(entry: dict[str, Any], number: float, target: float) -> bool:
    return abs(number - target) <= entry["atol"] + entry["rtol"] * abs(target)


def _verdict(entry: dict[str, Any], answer: Any) -> str:
    if answer is None or answer is ...:
        return "not answered yet."
    try:
        item = np.asarray(answer).item()
        number = math.nan if isinstance(item, str | bool) else float(item)
    except (TypeError, ValueError, OverflowError):
        return f"not yet. Give one real number; this is of type {type(answer).__name__}."
    if math.isnan(number):
        return f"not yet. Give one real number; this is {item!r}."
    value = entry["value"]
    if _close(entry, number, value):
        return "correct."
    for wrong, hint in entry["hints"]:
        if _close(entry, number, wrong):
            return f"not yet. {hint}"
    if number * value < 0:
        return "not yet. Check the sign."
    if _close(entry, number / 100, value) and value:
        return "not yet. Give a fraction, not a percentage."
    direction = "high" if number > value else "low"
    if abs(number - value) < 0.03 * abs(value):
        return f"not yet. Close, but a little too {direction}: keep more digits along the way."
    return f"not yet. Too {direction}."
