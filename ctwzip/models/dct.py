"""The model of a JPEG's coefficients: one loop that encodes and decodes.

A strip is coded plane by plane, and block by block. A block is its count of AC coefficients that
are not zero, then its DC, then its AC in zigzag order until that count is used up. This file
measures what is known around each of those numbers, and `dct_values.py` codes it.

A level is a coefficient times its quantisation step. A miss is how far a number lay from the mean
that was forecast. A plane's guides are earlier planes, shrunk to cover the same pixels.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.models import dct_values as values
from ctwzip.models.coder import QUEUE_LENGTH, Channel, Decoder, Encoder
from ctwzip.models.dct_values import FLOAT, MAX_COEFFICIENT, snap
from ctwzip.models.forest.layout import Record, aligned, record
from ctwzip.runtime.jit import f32, i64, inline, kernel, u64
from ctwzip.runtime.jit.lanes import filled, lanes_of, load, load_row, store, store_row

Coefficients = NDArray[np.int16]  # a row for each block of a strip, in zigzag order

SIDE, BLOCK, MAX_PLANES, MAX_SAMPLING = 8, 64, 4, 4
# The vertical and the horizontal frequency at each place of the zigzag.
_ZIGZAG = sorted(np.ndindex(SIDE, SIDE), key=lambda at: (sum(at), at[1 - sum(at) % 2]))
_V, _U = np.array(_ZIGZAG, np.int64).T.copy()

# 2048 cos(k pi / 16), written out: whole numbers and their products are the same on any machine.
_QUARTER = [2048, 2009, 1892, 1703, 1448, 1138, 784, 400]
_HALF = [*_QUARTER, 0, *(-cosine for cosine in _QUARTER[:0:-1])]
_COSINES = np.array([*_HALF, *(-cosine for cosine in _HALF)], np.int64)
_BASIS = _COSINES[np.outer(np.arange(SIDE), np.arange(1, 2 * SIDE, 2)) % len(_COSINES)]
_BASIS[0] = _QUARTER[4]  # by frequency and pixel

_COUNT, _DC, _AC, _FAR_AC = range(values.KINDS)
_GUIDES = 2  # the first plane, and the one before this plane
_TOP, _BOTTOM, _LEFT, _RIGHT = range(0, SIDE, 2)  # An edge has its strength, and then its slope.
_DECISIONS_IN_SLICE = QUEUE_LENGTH - (1 + BLOCK) * values.MAX_DECISIONS
_INHERITED = f32(3 / 16)  # the share that a block takes of the sums above it and to its left

_SQUARE = FLOAT, (SIDE, SIDE)
# What a block leaves for its neighbours. All but the counts are times their quantisation steps.
_SUMMARY = record(
    edges=_SQUARE,  # for each frequency along them
    levels=(FLOAT, BLOCK),  # the coefficients, row by row
    misses=(FLOAT, BLOCK),  # of their means, here and nearby
    products=(FLOAT, _GUIDES),  # of its coefficients and each guide's, here and nearby
    squares=(FLOAT, _GUIDES),  # of each guide's
    guide_dcs=(FLOAT, _GUIDES),
    guide_counts=(FLOAT, _GUIDES),
    count=FLOAT,
    count_miss=FLOAT,
    dc=FLOAT,
)
# An earlier plane, and how to shrink its blocks to cover the same pixels as one of this plane.
_GUIDE = record(
    shrink_across=(FLOAT, (MAX_SAMPLING * SIDE, SIDE)),
    shrink_down=(FLOAT, (MAX_SAMPLING * SIDE, SIDE)),
    levels=_SQUARE,  # for the block at hand
    scratch=_SQUARE,
    steps=(FLOAT, BLOCK),
    **dict.fromkeys(("start", "width", "across", "down"), np.int64),
)
_PLANE = record(
    guides=(_GUIDE, (_GUIDES,)),
    nearness=(FLOAT, (BLOCK, BLOCK)),
    waves=(FLOAT, (2 * SIDE, SIDE)),  # what each frequency, down and then across, adds to the edges
    steps=(FLOAT, BLOCK),
    block_misses=(FLOAT, BLOCK),  # for the block at hand: at each place, in the blocks around
    place_misses=(FLOAT, BLOCK),  # and in this one, at the places around
    **dict.fromkeys(("number", "start", "width", "is_damaged"), np.int64),
)


class Plane(NamedTuple):
    """The blocks of one component. Those that are not visible only fill the last MCUs."""

    start: int  # among a strip's blocks
    strip_height: int
    width: int
    height: int
    visible_width: int
    visible_height: int
    steps: tuple[int, ...] = (1,) * BLOCK  # of its quantisation


class _Memory(NamedTuple):
    coder: Record
    forecasters: NDArray[np.void]  # for each place in this plane, and then for the count
    plane: Record
    summaries: NDArray[np.void]  # of two rows of blocks, with a blank one at each end


class _Around(NamedTuple):
    """The summaries of a block and its neighbours."""

    here: Record
    above: Record
    left: Record
    above_left: Record
    above_right: Record
    has_above: float
    has_left: float
    share: float  # of each of those two in their mean


class CoefficientModel:
    """What it learns from one picture it keeps for the next."""

    def __init__(self, coder: Encoder | Decoder) -> None:
        self._coder, self._learned = coder, values.new_coder()
        self._forecasters = [aligned(BLOCK + 1, values.FORECASTER) for _ in range(MAX_PLANES)]
        self._planes: list[tuple[Plane, _Memory]] = []

    def start(self, planes: list[Plane]) -> None:
        self._planes = []
        for number, plane in enumerate(planes):
            summaries = aligned(2 * (plane.width + 2), _SUMMARY).reshape(2, -1)
            state = self._forecasters[number], _plane_record(planes, number), summaries
            self._planes.append((plane, _Memory(self._learned, *state)))

    def code(self, strip: int, blocks: Coefficients) -> None:
        """A decoder gives zeros, which are filled in."""
        for plane, memory in self._planes:
            top = strip * plane.strip_height
            done, count = 0, min(plane.strip_height, plane.height - top) * plane.width
            while done < count:
                done = _code_blocks(memory, self._coder.channel, blocks, top, done, count)
                self._coder.drain()
            if memory.plane["is_damaged"]:
                raise DamagedError("a JPEG's coefficient or count is out of range")


def _plane_record(planes: list[Plane], number: int) -> Record:
    state, plane = aligned(1, _PLANE)[0], planes[number]
    state["number"], state["start"], state["width"] = number, plane.start, plane.width
    state["steps"], state["nearness"] = np.clip(plane.steps, 1, 255), _nearness()
    pixels = _BASIS.T / 4096
    ends = np.transpose([pixels[0], pixels[0] - pixels[1], pixels[7], pixels[7] - pixels[6]])
    state["waves"][:SIDE, :_LEFT] = state["waves"][SIDE:, _LEFT:] = ends
    sources = (planes[0], planes[number - 1])[:number]
    for guide, source in zip(state["guides"], sources, strict=False):
        if source.width % plane.width == source.height % plane.height == 0:
            across, down = source.width // plane.width, source.height // plane.height
            guide["start"], guide["width"] = source.start, source.width
            guide["across"], guide["down"] = across, down
            guide["steps"] = np.clip(source.steps, 1, 255)
            guide["shrink_across"][: SIDE * across] = _shrinking(across)
            guide["shrink_down"][: SIDE * down] = _shrinking(down)
    return state


@functools.cache
def _shrinking(factor: int) -> NDArray[Any]:
    """What each frequency of so many blocks in a line adds to each of the one block they make."""
    stretched = _BASIS.repeat(factor, axis=1).T.reshape(factor, SIDE, SIDE)
    rounded = (_BASIS @ stretched + (factor << 15)) // (factor << 16)
    return np.asarray(rounded / 256).reshape(-1, SIDE)


@functools.cache
def _nearness() -> NDArray[Any]:
    """The share of each place's miss in what is expected at each later place."""
    distances = (_V[:, None] - _V) ** 2 + (_U[:, None] - _U) ** 2
    weights = np.triu(4096 // np.maximum(distances, 1), 1)
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1))


@kernel
def _code_blocks(
    memory: _Memory, channel: Channel, blocks: Coefficients, top: int, done: int, count: int
) -> int:
    """Go on through a strip while the coder's queue is sure to have room. Returns how far."""
    plane, memory.coder.decisions = memory.plane, 0
    while done < count and memory.coder.decisions < _DECISIONS_IN_SLICE:
        y, x = divmod(done, plane.width)
        row, upper = memory.summaries[(top + y) % 2], memory.summaries[(top + y + 1) % 2]
        has_above, has_left = f32(top + y > 0), f32(x > 0)
        share = f32(1) - has_above * has_left * f32(0.5)
        around = _Around(
            row[x + 1], upper[x + 1], row[x], upper[x], upper[x + 2], has_above, has_left, share
        )
        for index in range(_GUIDES):
            around.here.guide_counts[index] = _shrink(plane.guides[index], blocks, y, x)
        _start_block(plane, around)
        _code_block(memory, channel, around, blocks[plane.start + done])
        done += 1
    return done


@inline
def _shrink(guide: Record, blocks: Coefficients, y: int, x: int) -> float:
    """Set the guide's levels for a block. Returns the mean count of the blocks that made them."""
    zeros, count = filled(guide.levels, 0.0), 0
    for line in range(SIDE):
        store_row(guide.levels, line, zeros)
    for down in range(guide.down):
        for line in range(SIDE):
            store_row(guide.scratch, line, zeros)
        for across in range(guide.across):
            at = guide.start + (y * guide.down + down) * guide.width + x * guide.across + across
            for place in range(BLOCK):
                value = blocks[u64(at), place]
                if value:
                    part = load_row(guide.shrink_across, SIDE * across + _U[place])
                    part = part * (f32(value) * guide.steps[place])
                    store_row(guide.scratch, _V[place], load_row(guide.scratch, _V[place]) + part)
                    count += place > 0
        for line in range(SIDE):
            levels = load_row(guide.levels, line)
            for v in range(SIDE):
                weight = guide.shrink_down[u64(SIDE * down + v), line]
                levels = levels + load_row(guide.scratch, v) * weight
            store_row(guide.levels, line, levels)
    return f32(count) / f32(max(guide.down * guide.across, 1))


@inline
def _start_block(plane: Record, around: _Around) -> None:
    here, above, left, above_left, above_right = around[:5]
    for line in range(SIDE):
        store_row(here.edges, line, filled(here.edges, 0.0))
    store(here.levels, filled(here.levels, 0.0))
    store(plane.place_misses, filled(here.levels, 0.0))
    nearest = load(above.misses) + load(left.misses)
    further = load(above_left.misses) + load(above_right.misses)
    misses = snap((nearest + nearest + further) * (1 / 6))
    store(plane.block_misses, misses)
    store(here.misses, misses * 0.5)
    for index in range(_GUIDES):
        levels = plane.guides[index].levels
        here.guide_dcs[index] = levels[0, 0]
        levels[0, 0] -= (above.guide_dcs[index] + left.guide_dcs[index]) * around.share
        here.products[index] = snap((above.products[index] + left.products[index]) * _INHERITED)
        here.squares[index] = snap((above.squares[index] + left.squares[index]) * _INHERITED)


@inline
def _code_block(memory: _Memory, channel: Channel, around: _Around, block: Coefficients) -> None:
    plane, here, count = memory.plane, around.here, 0
    for place in range(1, BLOCK):
        count += block[place] != 0
    remaining = _code_count(memory, channel, around, count)

    # The DC is coded as a change from its neighbours', so that the regressions need no constant.
    base = i64((around.above.dc + around.left.dc) * around.share)
    _add_wave(plane, here, i64(0), f32(base) * plane.steps[0])
    for place in range(BLOCK):
        change = _code_coefficient(memory, channel, around, place, remaining, block[place] - base)
        block[place] = _checked(plane, base + change, -MAX_COEFFICIENT, MAX_COEFFICIENT)
        base, remaining = 0, remaining - ((place > 0) & (change != 0))
        if remaining == 0:
            break
    plane.is_damaged |= remaining
    here.dc = block[0]


@inline
def _code_count(memory: _Memory, channel: Channel, around: _Around, count: int) -> int:
    coder, forecaster = memory.coder, memory.forecasters[BLOCK]
    here, above, left, above_left, above_right = around[:5]
    base = i64((above.count + left.count) * around.share)
    usual, guides = f32(base), here.guide_counts
    up, back = above.count - usual, left.count - usual
    corners = above_left.count - usual, above_right.count - usual
    first = guides[0] - (above.guide_counts[0] + left.guide_counts[0]) * around.share
    second = guides[1] - (above.guide_counts[1] + left.guide_counts[1]) * around.share
    inputs = up, back, *corners, first, second, guides[0], guides[1]
    more = usual, above.count_miss, left.count_miss, 1, 0, 0, 0, 0

    nearest = (above.count_miss + left.count_miss) * f32(0.5)
    further = (above_left.count_miss + above_right.count_miss) * f32(0.5)
    sizes = nearest, further, abs(up - back), usual, abs(first), abs(second)
    guess = (nearest + further) * f32(0.5)
    values.forecast(coder, forecaster, lanes_of(inputs + more), lanes_of((*sizes, 0, guess)))

    clues = (usual, usual, nearest, further, abs(up - back), abs(first)), (*corners, first)
    change = _code_number(memory, channel, i64(_COUNT), i64(0), clues, count - base)
    here.count, here.count_miss = base + change, values.learn(coder, forecaster, change)
    return _checked(memory.plane, base + change, 0, BLOCK - 1)


@inline
def _code_coefficient(
    memory: _Memory, channel: Channel, around: _Around, place: int, remaining: int, value: int
) -> int:
    coder, plane, forecaster = memory.coder, memory.plane, memory.forecasters[place]
    here, above, left, above_left, above_right = around[:5]
    v, u = _V[place] & SIDE - 1, _U[place] & SIDE - 1  # The mask spares numba a test for negatives.
    at, step = SIDE * v + u, plane.steps[place]
    per_step = f32(1) / step

    # The picture should go on smoothly across the top and left edges: the gaps, and the slopes.
    top_gap = (above.edges[u, _BOTTOM] - here.edges[u, _TOP]) * around.has_above
    left_gap = (left.edges[v, _RIGHT] - here.edges[v, _LEFT]) * around.has_left
    top = top_gap, above.edges[u, _BOTTOM + 1], here.edges[u, _TOP + 1]
    side = left_gap, left.edges[v, _RIGHT + 1], here.edges[v, _LEFT + 1]
    # It should follow its guides, as far as it has done nearby.
    first, second = plane.guides[0].levels[v, u], plane.guides[1].levels[v, u]
    ridge = plane.steps[1] * plane.steps[1]
    guided = (
        first * here.products[0] / (here.squares[0] + ridge),
        second * here.products[1] / (here.squares[1] + ridge),
    )
    nearby = above.levels[at], left.levels[at], above_left.levels[at], above_right.levels[at]
    lower = _level_at(here, v, u - 2), _level_at(here, v - 2, u)
    inputs = lanes_of((*top, *side, *guided, first, second, *nearby, *lower)) * per_step

    blocks = plane.block_misses[place] * per_step
    places = plane.place_misses[place] * per_step
    density = f32(4 * remaining) / f32(BLOCK - place)
    guide = (second if plane.number > 1 else first) * per_step
    gaps = (abs(top_gap) + abs(left_gap)) * f32(0.5) * per_step
    sizes = blocks, places, density, gaps, abs(guide), remaining, 0, (blocks + places) * f32(0.5)
    values.forecast(coder, forecaster, inputs, lanes_of(sizes))

    four, activity = f32(4), abs(guide) if plane.number else gaps
    plain = remaining, here.count, four * blocks, four * places, four * density, four * activity
    beside, over = _level_at(here, v, u - 1), _level_at(here, v - 1, u)
    clues = plain, (beside * per_step, over * per_step, guide)
    value = _code_number(memory, channel, _AC if place else _DC, place, clues, value)

    level, miss = f32(value) * step, values.learn(coder, forecaster, value) * step
    here.levels[at] = level
    here.misses[place] += miss * f32(0.5)
    store(plane.place_misses, load(plane.place_misses) + load_row(plane.nearness, place) * miss)
    _add_wave(plane, here, place, level)
    here.products[0] += level * first
    here.products[1] += level * second
    here.squares[0] += first * first
    here.squares[1] += second * second
    return value


@inline
def _level_at(here: Record, v: int, u: int) -> float:
    return f32(here.levels[u64(SIDE * v + u)] if min(v, u) >= 0 else f32(0))


@inline
def _add_wave(plane: Record, here: Record, place: int, level: float) -> None:
    """Add one coefficient's part to the block's edges."""
    v, u = _V[place], _U[place]
    store_row(here.edges, u, load_row(here.edges, u) + load_row(plane.waves, v) * level)
    store_row(here.edges, v, load_row(here.edges, v) + load_row(plane.waves, SIDE + u) * level)


@inline
def _code_number(
    memory: _Memory, channel: Channel, kind: int, place: int, clues: Any, value: int
) -> int:
    """Code a value as its offset from a centre, which is zero or the whole number nearest its mean.

    If the mean lies below the centre, the offset and the signed clues are negated, so that the two
    cases learn together.
    """
    coder, (plain, signed) = memory.coder, clues
    # Most AC are zero, and the count tells of those, so zero is their centre while it is near.
    if kind == _AC and abs(coder.mean) > f32(4) * coder.scale + f32(0.5):
        kind = _FAR_AC
    centre = 0 if kind == _AC else i64(np.floor(coder.mean + f32(0.5)))
    lean = coder.mean - f32(centre)
    sign, lean = -1 if lean < 0 else 1, abs(lean)
    own = place, memory.plane.number, centre * sign, f32(8) * coder.scale
    mirrored = signed[0] * f32(sign), signed[1] * f32(sign), signed[2] * f32(sign)
    lanes, offset = lanes_of((*own, *plain, *mirrored, 0, 0, 0)), (value - centre) * sign
    return centre + sign * values.code_offset(coder, channel, kind, lanes, lean, offset)


@inline
def _checked(plane: Record, value: int, least: int, most: int) -> int:
    plane.is_damaged |= (value < least) | (value > most)
    return max(least, min(value, most))
