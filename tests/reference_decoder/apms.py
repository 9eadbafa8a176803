"""The two apms, which correct the mixer's logit."""

import numpy as np

from .conventions import WORD, binary32
from .features import Features
from .recipes import Recipe

Place = tuple[int, int, int]  # map, context, step


class Apms:
    def __init__(self, recipe: Recipe):
        self.terms = recipe.apms
        self.apm_rate = recipe.rates.apm_rate
        self.offsets = np.zeros((2, 65536, 8), binary32)

    def pick(self, features: Features, logit: np.float32) -> list[Place]:
        if self.apm_rate == 0:
            return []
        step = int(min(max(logit + binary32(4), 0), 7))
        values = (getattr(features, feature) & mask for feature, mask in self.terms)
        return [
            (map_, (((value * 0x2C9277B5 & WORD) >> 16) + features.node) % 65536, step)
            for map_, value in enumerate(values)
        ]

    def correct(self, places: list[Place], logit: np.float32) -> np.float32:
        for place in places:
            logit = logit + self.offsets[place]
        return logit

    def update(self, places: list[Place], error: np.float32) -> None:
        for place in places:
            self.offsets[place] += error * self.apm_rate
