"""Processor time and peak memory of a piece of work."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

Row = tuple[str, str, str]  # the work, its target, and what was measured


def seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    """The best of as many tries as fit in two seconds, and the result of the work."""
    times: list[float] = []
    while sum(times) < 2:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def megabytes(work: Callable[[], Any]) -> str:
    """The most memory allocated at once. Tracing is slow, so it has a run of its own."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{max(peak / 1e6, 1):.0f} MB"


def duration(spent: float) -> str:
    """Seconds as text."""
    return f"{spent:.3g} s" if spent >= 1 else f"{float(f'{1000 * spent:.2g}'):g} ms"
