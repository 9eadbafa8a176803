"""The `stats` and `tree` commands, and the views of their results."""

from ctwzip.cli.analyse.stats_command import stats
from ctwzip.cli.analyse.tree_command import tree

__all__ = ["stats", "tree"]
