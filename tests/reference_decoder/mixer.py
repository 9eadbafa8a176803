"""The mixer. A row is made when it is first picked."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from .conventions import binary32, total
from .features import Features
from .recipes import Recipe


@dataclass
class Row:
    weights: np.ndarray  # [input][lane]
    boost: np.float32


class Mixer:
    def __init__(self, recipe: Recipe, inputs: int):
        self.selectors = recipe.selectors
        self.rates = recipe.rates
        self.shape = inputs, len(recipe.lanes)
        self.rows: dict[tuple[int, int], Row] = {}

    def row(self, selector: int, row: int) -> Row:
        if (selector, row) not in self.rows:
            weights = np.full(self.shape, self.rates.first_weight if selector == 0 else 0, binary32)
            self.rows[selector, row] = Row(weights, self.rates.boost)
        return self.rows[selector, row]

    def pick(self, features: Features) -> list[Row]:
        return [
            self.row(selector, getattr(features, a) % 256 + 256 * (getattr(features, b) % 16))
            for selector, (a, b) in enumerate(self.selectors)
        ]

    def logit(self, rows: list[Row], x: np.ndarray) -> np.float32:
        # NumPy's own sums do not promise an order.
        w = reduce(add, (row.weights for row in rows))
        return total(reduce(add, (w * x)[::-1]))

    def update(self, rows: list[Row], x: np.ndarray, error: np.float32) -> None:
        if abs(error) > self.rates.error_threshold:
            for row in rows:
                u = row.boost
                step = (error * self.rates.learning_rate) * (binary32(1) + u)
                row.boost = u - ((u * u) * self.rates.decay)
                row.weights += x * step
