"""The cost of estimating a rare ruin probability, in seconds of processor time.

The time to a given relative error is the time of a pilot, set-up included, scaled by the square
of the error that the pilot reached.
"""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import crlib as cr


def timed(model: Any, u: float, t: float, method: str, runs: int) -> tuple[float, Any]:
    """The seconds that a simulation takes, and its estimate."""
    start = time.process_time()
    found = cr.simulate(model, u, t, runs=runs, method=method, rng=1)
    return time.process_time() - start, found


def time_to(error: float, model: Any, u: float, t: float, method: str, runs: int) -> Any:
    """The seconds to a relative standard error, and the pilot's estimate."""
    setup = timed(model, u, t, method, 1)[0]
    seconds, found = timed(model, u, t, method, runs)
    return setup + (seconds - setup) * (found.stderr / found.value / error) ** 2, found.value


def loan_book(n: int, lgd: Any) -> tuple[cr.Loans, float]:
    """Synthetic unequal loans, and a reserve that makes ruin within a year about 1e-6."""
    rng = np.random.default_rng(0)
    risk = rng.uniform(0.01, 0.12, n)
    loans = cr.Loans(rng.lognormal(9.3, 0.6, n), rng.uniform(0.01, 0.04, n), risk, lgd)
    u = 0.01 * loans.exposure.sum() + 3e5
    for _ in range(5):  # Newton's method: the tilt is the derivative of n * rate in u
        found = cr.large_deviations(loans, u, 1)
        u += (11.6 - n * found.rate) / found.tilt
    return loans, u


def rows() -> Iterator[tuple[str, str, str]]:
    """(work, target, measured) for each benchmark."""
    book = cr.Obligors(100, 0.9, 1.0, stats.expon())
    work, p = "1% standard error on p_100(100, 2)", cr.ruin_probability(book, 100, 2)
    direct = timed(book, 100, 2, "direct", 50_000)[0] / 50_000 * 1e4 * (1 - p) / p
    yield f"{work}, direct (extrapolated)", "", f"{direct / 3.156e7:,.0f} years"
    papers = time_to(0.01, book, 100, 2, "delsing-mandjes", 8000)[0]
    yield f"{work}, the paper's estimator", "", f"{papers:.0f} s"
    ours = time_to(0.01, book, 100, 2, "importance", 150_000)[0]
    yield f"{work}, ours", "20 times faster", f"{ours:.1f} s, {papers / ours:.0f} times faster"

    seconds = []
    for n, lgd, note in (
        (10**4, 0.45, ""),
        (10**4, stats.beta(2, 2.5), ", beta lgd"),
        (10**5, 0.45, ""),
    ):
        loans, u = loan_book(n, lgd)
        cost, p = time_to(0.05, loans, u, 1, "importance", 3000)
        tracemalloc.start()
        timed(loans, u, 1, "importance", 300)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        seconds.append(cost)
        measured = f"{cost:.1f} s, {peak:.0f} MB, at p = {p:.1e}"
        target = "20 s, 1 GB"
        if n > 10**4:
            target = "12 times the time"
            measured = f"{cost / seconds[0]:.1f} times: {measured}"
        yield f"5% standard error for {n:,} unequal loans{note}", target, measured


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=" | ", flush=True)
