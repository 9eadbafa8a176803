"""A carried recipe: the parts that replace those of a frozen one."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from .conventions import binary32
from .cursor import Cursor
from .errors import Unsupported, require
from .recipes import Lane, Rates, Recipe, Term
from .specification import FEATURES, RATE_STEPS


def read_recipe(payload: Cursor, frozen: Recipe) -> Recipe:
    level = frozen.level
    is_carried = iter(payload.bits(level.lanes + level.selectors + 2 + level.matchers + 8))

    def parts(frozen_parts: Iterable, read: Callable[[Cursor], object]) -> list:
        return [read(payload) if next(is_carried) else part for part in frozen_parts]

    lanes = parts(frozen.lanes, read_lane)
    require(not any(lane.is_child for lane in lanes[::8]), "lanes 0, 8, 16 and 24 have no parent")
    selectors = parts(frozen.selectors, read_selector)
    apms = parts(frozen.apms, read_term)
    matches = parts(frozen.matches, read_order)
    rates = {
        name: read_rate(payload, name) if next(is_carried) else getattr(frozen.rates, name)
        for name in RATE_STEPS
    }
    return replace(
        frozen, lanes=lanes, selectors=selectors, apms=apms, matches=matches, rates=Rates(**rates)
    )


def read_lane(payload: Cursor) -> Lane:
    byte = payload.byte()
    require(byte in (1, 2, 3, 5, 6, 7), "a lane has 1 to 3 terms")
    return Lane([read_term(payload) for _ in range(byte % 4)], is_child=byte > 4)


def read_selector(payload: Cursor) -> list[str]:
    return [feature(number) for number in payload.take(2)]


def read_term(payload: Cursor) -> Term:
    byte = payload.byte()
    if byte >= 128:
        return feature(byte - 128), int.from_bytes(payload.take(4), "little")
    name, nibbles = feature(byte), payload.byte()
    return name, sum(15 << 4 * i for i in range(8) if nibbles >> i & 1)


def feature(number: int) -> str:
    if number >= len(FEATURES):
        raise Unsupported(f"feature {number}")
    return FEATURES[number]


def read_order(payload: Cursor) -> int:
    order = payload.number()
    require(3 <= order <= 32, "a matcher's order is 3 to 32")
    return order


def read_rate(payload: Cursor, name: str) -> np.float32:
    s = payload.byte()
    require(s in RATE_STEPS[name], "a rate's step is within its bounds")
    value = (8 + s % 8) * 2.0 ** (s // 8 - 27) if s else 0
    return binary32(1 - value if name == "sure" else value)
