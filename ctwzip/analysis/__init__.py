"""CTW as a measuring instrument. Importing this package loads neither NumPy nor numba."""

from ctwzip.analysis.api import (
    classify,
    classify_lines,
    compare,
    generate,
    profile,
    score_lines,
    stats,
    tree,
)
from ctwzip.analysis.results import (
    Classification,
    ClassifiedLine,
    Comparison,
    ContextTree,
    Leaf,
    Line,
    Profile,
    Score,
    Stats,
    Stretch,
    TreeAnalysis,
    Windows,
)

__all__ = [
    "Classification",
    "ClassifiedLine",
    "Comparison",
    "ContextTree",
    "Leaf",
    "Line",
    "Profile",
    "Score",
    "Stats",
    "Stretch",
    "TreeAnalysis",
    "Windows",
    "classify",
    "classify_lines",
    "compare",
    "generate",
    "profile",
    "score_lines",
    "stats",
    "tree",
]
