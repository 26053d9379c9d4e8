"""The recursion over the number of defaults, in a form that is stable in floating point.

Let p(u) be the probability of ruin before an exponential clock of rate theta rings, in a
state with income r and variance s. Conditioning on the first event gives

    (theta + leaving) p - r p' - s p''/2 - (regime switches) = sum of rate * E p_next(u - L),

where p_next is 1 below zero. Theorem 2.1 of the paper is the Laplace transform of this in u.
We write p as a vector of coefficients in a `Basis` instead. Each level is then one banded
linear system, with the layer below it on the right-hand side.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from ._chain import Chain
from ._checks import Array
from ._losses import Law

MOST_WORK = 4e9  # for one pass, in coefficients of the simplest kind: about two minutes


class Band(NamedTuple):
    """A banded matrix A, as `rows[i, lower + k] = A[i, i + k]`; one row may stand for all."""

    rows: Array
    lower: int = 0


IDENTITY = Band(np.ones((1, 1)))
Block = tuple[int, int, Band]  # (equation, unknown, matrix)


class Basis(Protocol):
    """A way to write a function of the reserve as `size` coefficients."""

    size: int
    one: Array  # the function 1
    slope: Band  # p'

    def tail(self, law: Law) -> Array:
        """The function P(L > u)."""

    def shift(self, law: Law, p: Array) -> Array:
        """E[p(u - L); L <= u], for coefficients along the last axis."""

    def blocks(self, law: Law) -> list[Block]:
        """`shift` as matrices. Unknown 0 is p; the others are helpers, each set by its row."""

    def curvature(self) -> tuple[Band, Array]:
        """p'', as a matrix and the part that comes from p(0) = 1."""


def solve(
    chain: Chain,
    basis: Basis,
    thetas: Array,
    source: Callable[[slice], Array] | None = None,
    watch: Callable[[Array], None] | None = None,
) -> Array:
    """The coefficients of p in the chain's first state, one row for each theta.

    `source` adds to the right-hand side of some levels; `watch` sees every layer's solution.
    """
    widest = np.diff(chain.layers).max() * len(chain.generator) * basis.size
    rows = []
    for some in np.array_split(thetas, min(len(thetas), 1 + len(thetas) * widest // 2**21)):
        below = None
        for k in reversed(range(len(chain.layers) - 1)):
            first, last = chain.layers[k : k + 2].tolist()
            known = _known_terms(chain, basis, first, last, below, some)
            if source:
                known += source(slice(first, last))
            below = _solve_banded(list(_equations(chain, basis, first, last)), known, some)
            if watch:
                watch(below)
        assert below is not None
        rows.append(below[0, chain.start])
    return np.concatenate(rows)


def _known_terms(
    chain: Chain, basis: Basis, first: int, last: int, below: Array | None, thetas: Array
) -> Array:
    """The right-hand side for one layer, with axes (level, regime, theta, coefficient)."""
    known = np.zeros((last - first, len(chain.generator), len(thetas), basis.size), thetas.dtype)
    for move in chain.moves:
        rates = move.rate[first:last, :, None, None]
        for levels, regimes, law in move.blocks(first, last):
            if not rates[levels, regimes].any():
                continue
            after = basis.tail(law)
            if move.target is not None and below is not None:
                targets = move.target[first:last][levels] - last
                shifted = basis.shift(law, below[:, regimes].take(targets, axis=0, mode="clip"))
                shifted += after
                after = shifted
            known[levels, regimes] += rates[levels, regimes] * after
    if chain.variance[first:last].any():
        known += chain.variance[first:last, :, None, None] / 2 * basis.curvature()[1]
    if chain.fate is not None:
        known += chain.fate[first:last, :, None, None] * basis.one
    return known


def _equations(
    chain: Chain, basis: Basis, first: int, last: int
) -> Iterator[tuple[int, int, Band, Array]]:
    """The left-hand side for one layer: blocks, each with a factor for every level."""
    here, ones = slice(first, last), np.ones(last - first)
    unknowns = len(chain.generator)
    for j, switches in enumerate(chain.generator):
        yield j, j, IDENTITY, chain.leaving[here, j]
        yield j, j, basis.slope, -chain.income[here, j]
        for k in switches.nonzero()[0].tolist():
            yield j, k, IDENTITY, -switches[k] * ones
        if chain.variance[here, j].any():
            yield j, j, basis.curvature()[0], -chain.variance[here, j] / 2
    for move in chain.moves:
        for levels, regimes, law in move.blocks(first, last) if move.target is None else ():
            rates = np.zeros_like(move.rate[here])
            rates[levels, regimes] = move.rate[here][levels, regimes]
            for j in np.flatnonzero(rates.any(axis=0)).tolist():
                blocks = basis.blocks(law)
                helpers = max(row for row, _, _ in blocks)
                place = [j, *range(unknowns, unknowns + helpers)]
                unknowns += helpers
                for row, column, band in blocks:
                    yield place[row], place[column], band, ones if row else -rates[:, j]


def _solve_banded(
    equations: list[tuple[int, int, Band, Array]], known: Array, thetas: Array
) -> Array:
    """Interleave the unknowns into one band, add theta, and solve for all levels and thetas.

    LAPACK is given the transpose. Its pivoting then leaves a diagonally dominant system in
    order, so positive terms are never subtracted and tiny probabilities keep their digits.
    """
    levels, regimes, count, size = known.shape
    step = 1 + max(row for row, *_ in equations)
    lower = max(band.lower * step + i - j for i, j, band, _ in equations)
    upper = max((band.rows.shape[1] - 1 - band.lower) * step + j - i for i, j, band, _ in equations)
    centre = lower + (upper if lower else 0)  # room for pivoting, unless it is triangular
    rows = np.zeros((levels, size, step, centre + upper + 1))
    for i, j, band, factor in equations:
        left = centre + j - i - band.lower * step
        rows[:, :, i, left : left + band.rows.shape[1] * step : step] += (
            factor[:, None, None] * band.rows
        )

    triangular, factorise, substitute = get_lapack_funcs(("tbtrs", "gbtrf", "gbtrs"), (known,))
    if step == 1:
        values = known.reshape(levels, count, size, 1)
    else:
        values = np.zeros((levels, count, size, step), known.dtype)
        values[..., :regimes] = known.transpose(0, 2, 3, 1)
    batch = max(1, 2**15 // rows[0].size)  # systems that are solved as one, end to end
    for level in range(levels):
        for first in range(0, count, batch):
            some = thetas[first : first + batch]
            matrix = np.empty((len(some), *rows.shape[1:]), known.dtype)
            matrix[:] = rows[level]
            matrix[:, :, :regimes, centre] += some[:, None, None]
            matrix = matrix.reshape(-1, matrix.shape[-1]).T
            side = values[level, first : first + batch].reshape(-1, 1)  # solved in place
            if lower == 0:
                _, failed = triangular(matrix, side, uplo="L", trans="T", overwrite_b=True)
            else:
                matrix, pivots, failed = factorise(matrix, upper, lower, overwrite_ab=True)
                substitute(matrix, upper, lower, side, pivots, trans=1, overwrite_b=True)
            if failed:
                raise ArithmeticError("the rates differ too much in size; use cr.simulate")
    return values[..., :regimes].transpose(0, 3, 1, 2)
