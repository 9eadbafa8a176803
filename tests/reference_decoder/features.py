"""The values that a recipe may name."""

from .conventions import WORD


class Features:
    """They all start at 0 and wrap at 32 bits."""

    zero = 0
    node = depth = order = known = others = match = trust = expected = 0  # set by the forest
    last = earlier = earliest = 0
    after_one = after_two = 0
    kinds = marks = word = word1 = word2 = word3 = 0
    heads = indents = column = above = bracket = 0
    agreed = field = text = text1 = text2 = same_field = same_key = 0
    phase = up = up2 = slopes = 0
    row0 = row1 = row2 = row3 = row4 = 0
    loudness = near = far = residuals = 0
    bases = bases1 = line_end = 0
    countdown = runs = echoes = 0
    part = op = op1 = op2 = op3 = 0

    def __setattr__(self, name: str, value: int) -> None:
        super().__setattr__(name, value & WORD)
