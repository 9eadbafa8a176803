"""The frozen recipes, by level and kind of data. `recipe.py` explains the notation."""

from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipes import best, default, fast

RECIPES = {Level.FAST: fast.RECIPES, Level.DEFAULT: default.RECIPES, Level.BEST: best.RECIPES}
