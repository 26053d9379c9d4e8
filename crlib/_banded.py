"""The linear systems of the exact solver: banded blocks, joined by switches of regime."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import get_lapack_funcs

from ._checks import Array

TOO_STIFF = "the rates in this model differ too much in size for the exact solver"


class Band(NamedTuple):
    """A banded matrix A, as `rows[i, lower + k] = A[i, i + k]`; one row may stand for all."""

    rows: Array
    lower: int = 0


IDENTITY = Band(np.ones((1, 1)))
Term = tuple[int, int, Band, Array]  # (equation, unknown, matrix, a factor for each level)


def solve_banded(
    terms: list[Term], generator: Array, known: Array, thetas: Array, corrections: int
) -> Array:
    """Solve (terms + theta - generator) p = known, with axes (level, regime, theta, coefficient).

    Very fast switches round away the other rates when they are added to them. Each of the
    `corrections` wins digits back, from a residual in which they act on differences alone.
    """
    levels, regimes, count, size = known.shape
    switches = [
        (j, k, IDENTITY, np.full(levels, -q)) for (j, k), q in np.ndenumerate(generator) if q
    ]
    step = 1 + max(row for row, *_ in terms)  # the unknowns are interleaved, to keep one band
    lower = max(band.lower * step + i - j for i, j, band, _ in terms + switches)
    upper = max(
        (band.rows.shape[1] - 1 - band.lower) * step + j - i for i, j, band, _ in terms + switches
    )
    centre = lower + (upper if lower else 0)  # room for pivoting, unless it is triangular

    def assemble(some: list[Term]) -> Array:
        rows = np.zeros((levels, size, step, centre + upper + 1))
        for i, j, band, factor in some:
            left = centre + j - i - band.lower * step
            columns = slice(left, left + band.rows.shape[1] * step, step)
            rows[:, :, i, columns] += factor[:, None, None] * band.rows
        return rows

    rows, slow = assemble(terms + switches), assemble(terms) if corrections else None
    if step == 1:
        values = known.reshape(levels, count, size, 1)
    else:
        values = np.zeros((levels, count, size, step), known.dtype)
        values[..., :regimes] = known.transpose(0, 2, 3, 1)
    batch = max(1, 2**15 // rows[0].size)  # systems that are solved as one, end to end
    for level in range(levels):
        for first in range(0, count, batch):
            theta, side = (
                thetas[first : first + batch, None, None],
                values[level, first : first + batch],
            )
            matrix = np.empty((len(theta), *rows.shape[1:]), known.dtype)
            matrix[:] = rows[level]
            matrix[:, :, :regimes, centre] += theta
            solve = _factorise(matrix.reshape(-1, matrix.shape[-1]).T, lower, upper)
            if slow is None:
                solve(side)
                continue
            p = solve(side.copy())
            for _ in range(corrections):
                padded = np.pad(p.reshape(len(p), -1), [(0, 0), (centre, upper)])
                windows = sliding_window_view(padded, rows.shape[-1], 1).reshape(*p.shape, -1)
                residual = side - np.einsum("tnik,nik->tni", windows, slow[level])
                own = p[..., :regimes]
                gaps = own[..., None, :] - own[..., None]
                residual[..., :regimes] += (gaps * generator).sum(axis=-1) - theta * own
                p += solve(residual)
            side[:] = p
    return values[..., :regimes].transpose(0, 3, 1, 2)


def _factorise(matrix: Array, lower: int, upper: int) -> Callable[[Array], Array]:
    """A function that overwrites a contiguous right-hand side with the solution.

    LAPACK is given the transpose. Its pivoting then leaves a diagonally dominant system in
    order, so positive terms are never subtracted and tiny probabilities keep their digits.
    """
    triangular, factorise, substitute = get_lapack_funcs(("tbtrs", "gbtrf", "gbtrs"), (matrix,))
    if lower:
        matrix, pivots, failed = factorise(matrix, upper, lower, overwrite_ab=True)
        if failed:
            raise ArithmeticError(TOO_STIFF)

    def solve(side: Array) -> Array:
        column = side.reshape(-1, 1)
        if lower:
            substitute(matrix, upper, lower, column, pivots, trans=1, overwrite_b=True)
        elif triangular(matrix, column, uplo="L", trans="T", overwrite_b=True)[1]:
            raise ArithmeticError(TOO_STIFF)
        return side

    return solve
