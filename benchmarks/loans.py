"""Time and peak memory of the capital for a large synthetic loan book."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

import crlib as cr


def synthetic_book(size: int) -> cr.Loans:
    """Unequal loans under two regimes, of which about 5% default in a year."""
    rng = np.random.default_rng(1)
    chance = rng.uniform(0.005, 0.095, size)
    return cr.Loans(
        exposure=rng.lognormal(9.3, 0.7, size),
        interest_rate=0.01 + 0.6 * chance,
        default_probability=chance,
        lgd=rng.uniform(0.3, 0.9, size),
        economy=cr.Economy([[-0.5, 0.5], [1, -1]]),
        multiplier=[0.7, 2.0],
    )


def measure(size: int, runs: int) -> tuple[float, float, float]:
    """Seconds, peak megabytes allocated, and the relative standard error of the capital."""
    loans = synthetic_book(size)
    tracemalloc.start()
    start = time.process_time()
    capital = cr.required_capital(loans, 0.005, t=1, runs=runs, rng=1)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6, capital.stderr / capital


def rows() -> Iterator[tuple[str, str, str]]:
    """Yield (work, target, measured)."""
    seconds, peak, error = measure(10_000, 100_000)
    yield (
        "99.5% capital, 10,000 unequal loans, two regimes, 100,000 runs",
        "20 s, 1 GB",
        f"{seconds:.1f} s, {peak:.0f} MB, standard error {error:.1%}",
    )
    small, (large, peak, _) = measure(10_000, 10_000)[0], measure(100_000, 10_000)
    yield (
        "The same with 100,000 loans against 10,000, 10,000 runs each",
        "at most 12 times the time, 1 GB",
        f"{large / small:.1f} times, {peak:.0f} MB",
    )


if __name__ == "__main__":
    for row in rows():
        print(" | ".join(row), flush=True)
