"""The values that a recipe may name."""

from .conventions import WORD
from .specification import FEATURES


class Features:
    """They all start at 0 and wrap at 32 bits."""

    __slots__ = FEATURES

    def __init__(self):
        for name in FEATURES:
            setattr(self, name, 0)

    def __setattr__(self, name: str, value: int) -> None:
        super().__setattr__(name, value & WORD)
