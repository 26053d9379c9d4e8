"""Ruin probabilities for a lender with finitely many obligors.

The model is that of G. Delsing and M. Mandjes, "A transient Cramér-Lundberg model with
applications to credit risk", Journal of Applied Probability 58(3), 2021.
"""

from ._bounds import lundberg_bound, lundberg_exponent
from ._capital import required_capital
from ._checks import AccuracyWarning
from ._economy import Economy
from ._large_deviations import large_deviations, rate_function
from ._loan_files import read_loans
from ._loans import Loans
from ._losses import Empirical, Mixture
from ._model import Obligors, Portfolio, classical
from ._paths import sample_paths
from ._ruin import ruin_probability, ruin_transform
from ._simulation import simulate

__all__ = [
    "AccuracyWarning",
    "Economy",
    "Empirical",
    "Loans",
    "Mixture",
    "Obligors",
    "Portfolio",
    "classical",
    "large_deviations",
    "lundberg_bound",
    "lundberg_exponent",
    "rate_function",
    "read_loans",
    "required_capital",
    "ruin_probability",
    "ruin_transform",
    "sample_paths",
    "simulate",
]
