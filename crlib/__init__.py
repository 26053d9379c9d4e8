"""Ruin probabilities for a lender with finitely many obligors.

The model is that of G. Delsing and M. Mandjes, "A transient Cramér-Lundberg model with
applications to credit risk", Journal of Applied Probability 58(3), 2021.
"""

from ._checks import AccuracyWarning
from ._loans import Loans
from ._losses import Empirical, Mixture
from ._model import Economy, Obligors, Portfolio, classical
from ._paths import sample_paths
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
    "sample_paths",
    "simulate",
]
