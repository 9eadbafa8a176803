"""CTW as a measuring instrument. Importing this package loads neither NumPy nor numba."""

from ctwzip.analysis.api import compare, profile, stats, tree
from ctwzip.analysis.results import (
    Comparison,
    ContextTree,
    Leaf,
    Profile,
    Score,
    Stats,
    Stretch,
    TreeAnalysis,
    Windows,
)

__all__ = [
    "Comparison",
    "ContextTree",
    "Leaf",
    "Profile",
    "Score",
    "Stats",
    "Stretch",
    "TreeAnalysis",
    "Windows",
    "compare",
    "profile",
    "stats",
    "tree",
]
