"""A recipe that travels in the archive, written as its differences from a frozen one.

Every value is bounded as it is read, so that any recipe that is accepted is safe for the kernel.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ctwzip.errors import DamagedError, UnsupportedError
from ctwzip.fields import FieldReader, pack_bits
from ctwzip.models.forest.features import FEATURES
from ctwzip.models.forest.recipe import TERMS, Lane, Rates, Recipe, Selector, Term
from ctwzip.runtime.jit.lanes import GROUP

MIN_ORDER, MAX_ORDER = 3, 32
_HAS_PARENT = TERMS + 1
_WHOLE_MASK = 0x80  # with a feature's number: its mask is written out, and not by its nibbles
_MASK_BYTES, _NIBBLES = 4, 8
_STEPS_IN_OCTAVE, _LOWEST_EXPONENT = 8, -27

# The bytes allowed for each rate. Within these, no weight overflows or underflows.
RATE_STEPS = {
    "first_weight": range(112, 185),  # 2^-10 to 1/2
    "learning_rate": range(32, 145),  # 2^-20 to 2^-6
    "boost": range(160, 241),  # 2^-4 to 64
    "decay": range(32, 137),  # 2^-20 to 2^-7
    "error_threshold": range(0, 177),  # 0 to 1/4
    "prior": range(128, 209),  # 2^-8 to 4
    "sure": range(0, 192),  # 1 to 1/16
    "apm_rate": range(0, 177),  # 0 to 1/4
}


def rate_of(name: str, step: int) -> float:
    """A byte is a tiny float, and 0 is 0. What matters of `sure` is how far it is from 1."""
    octave, fraction = divmod(step, _STEPS_IN_OCTAVE)
    value = math.ldexp(_STEPS_IN_OCTAVE + fraction, octave + _LOWEST_EXPONENT) if step else 0.0
    return 1 - value if name == "sure" else value


@functools.cache
def step_of(name: str, rate: float) -> int:
    """The byte that comes nearest to a rate."""
    return min(RATE_STEPS[name], key=lambda step: abs(rate_of(name, step) - rate))


def pack(recipe: Recipe, frozen: Recipe) -> bytes:
    """A bit for each part of the recipe, and then those that differ."""
    changed, values = [], bytearray()
    for part, own, usual in zip(_PARTS, recipe.parts, frozen.parts, strict=True):
        for index, value in enumerate(own):
            changed.append(value != usual[index])
            if changed[-1]:
                values += part.pack(value, index)
    return pack_bits(changed) + values


def read(reader: FieldReader, frozen: Recipe) -> Recipe:
    changed = iter(reader.bits(sum(map(len, frozen.parts)), "a recipe"))
    lanes, selectors, apms, matches, rates = (
        tuple(
            part.read(reader, index) if next(changed) else value
            for index, value in enumerate(usual)
        )
        for part, usual in zip(_PARTS, frozen.parts, strict=True)
    )
    return Recipe(lanes, selectors, apms, matches, Rates(*rates))


def _pack_lane(lane: Lane, index: int) -> bytes:
    terms = b"".join(_pack_term(term, index) for term in lane.terms)
    return bytes([len(lane.terms) + _HAS_PARENT * lane.has_parent]) + terms


def _read_lane(reader: FieldReader, index: int) -> Lane:
    has_parent, count = divmod(reader.byte("a recipe"), _HAS_PARENT)
    if has_parent > 1 or count == 0:
        raise DamagedError(f"a recipe's lane does not have 1 to {TERMS} terms")
    if has_parent and index % GROUP == 0:
        raise DamagedError("a recipe's tree reaches outside its group of lanes")
    return Lane(tuple(_read_term(reader, index) for _ in range(count)), bool(has_parent))


def _pack_term(term: Term, index: int) -> bytes:
    nibbles = sum(1 << place for place in range(_NIBBLES) if term.mask >> 4 * place & 0xF)
    if _mask_of(nibbles) == term.mask:
        return bytes([term.number, nibbles])
    return bytes([term.number + _WHOLE_MASK]) + term.mask.to_bytes(_MASK_BYTES, "little")


def _read_term(reader: FieldReader, index: int) -> Term:
    is_whole, number = divmod(reader.byte("a recipe"), _WHOLE_MASK)
    if is_whole:
        return Term(
            _feature(number), int.from_bytes(reader.take(_MASK_BYTES, "a recipe"), "little")
        )
    return Term(_feature(number), _mask_of(reader.byte("a recipe")))


def _mask_of(nibbles: int) -> int:
    return sum(0xF << 4 * place for place in range(_NIBBLES) if nibbles >> place & 1)


def _feature(number: int) -> str:
    if number >= len(FEATURES):
        raise UnsupportedError(f"a recipe with feature {number} needs a newer ctwzip")
    return FEATURES[number]


def _pack_selector(selector: Selector, index: int) -> bytes:
    return bytes(map(FEATURES.index, selector))


def _read_selector(reader: FieldReader, index: int) -> Selector:
    return Selector(_feature(reader.byte("a recipe")), _feature(reader.byte("a recipe")))


def _pack_match(order: int, index: int) -> bytes:
    return bytes([order])


def _read_match(reader: FieldReader, index: int) -> int:
    return reader.number("a recipe's match order", MIN_ORDER, MAX_ORDER)


def _pack_rate(rate: float, index: int) -> bytes:
    name = Rates._fields[index]
    step = step_of(name, rate)
    if rate_of(name, step) != rate:
        raise ValueError(f"a recipe cannot carry {name}={rate}; {rate_of(name, step)} is nearest")
    return bytes([step])


def _read_rate(reader: FieldReader, index: int) -> float:
    name, step = Rates._fields[index], reader.byte("a recipe")
    if step not in RATE_STEPS[name]:
        raise DamagedError(f"a recipe's rate {name!r} is out of bounds")
    return rate_of(name, step)


class _Part(NamedTuple):
    pack: Callable[[Any, int], bytes]
    read: Callable[[FieldReader, int], Any]


# In the order of a recipe's fields.
_PARTS = (
    _Part(_pack_lane, _read_lane),
    _Part(_pack_selector, _read_selector),
    _Part(_pack_term, _read_term),
    _Part(_pack_match, _read_match),
    _Part(_pack_rate, _read_rate),
)
