"""The `stats`, `tree` and `classify` commands, and the views of their results."""

from ctwzip.cli.analyse.classify_command import classify
from ctwzip.cli.analyse.stats_command import stats
from ctwzip.cli.analyse.tree_command import tree

__all__ = ["classify", "stats", "tree"]
