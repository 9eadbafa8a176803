"""Find the parameters of the compressor that made a deflate stream, by trying them on a sample."""

import math
from typing import NamedTuple

from ctwzip.formats.deflate.matcher import (
    FOUR_BYTES,
    MAX_STEPS_IN_BYTE,
    DeflateParameters,
    Matcher,
    accept,
    guess,
    index_through,
    new_matcher,
)
from ctwzip.formats.deflate.rebuild import Deflate, Parse
from ctwzip.formats.deflate.rfc1951 import MAX_DISTANCE, MAX_MATCH, STORED
from ctwzip.formats.deflate.tokens import bytes_in, token_at
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import kernel
from ctwzip.runtime.units import KIB

_FILTERED = 6  # the shortest match of zlib's strategy for PNG
_USUAL = DeflateParameters()
_GREEDY = DeflateParameters(lazy=0, good=4, short_reach=MAX_DISTANCE)
_BY_FOUR = DeflateParameters(hash_bits=FOUR_BYTES)
_KNOWN = (
    # zlib and gzip at levels 6, 9 and 1, and Word.
    _USUAL,
    DeflateParameters(chain=4096, nice=258, lazy=258, good=32),
    _GREEDY._replace(chain=4, nice=8, indexed=4),
    DeflateParameters(chain=32, nice=258, lazy=4, hash_bits=14),
    _USUAL._replace(shortest=_FILTERED),  # libpng
    # Like Chromium's zlib and zlib-ng, and like libdeflate at levels 6 and 1.
    _BY_FOUR,
    _BY_FOUR._replace(chain=32, nice=64, lazy=64, good=32),
    _BY_FOUR._replace(chain=2, nice=32, lazy=0),
    # zlib's other levels: 2 to 5, 7 and 8.
    _GREEDY._replace(chain=8, nice=16, indexed=5),
    _GREEDY._replace(chain=32, nice=32, indexed=6),
    DeflateParameters(chain=16, nice=16, lazy=4, good=4),
    DeflateParameters(chain=32, nice=32),
    DeflateParameters(chain=256, nice=128, lazy=32),
    DeflateParameters(chain=1024, nice=258, lazy=128, good=32),
)
_CHOICES = {
    "hash_bits": (16, FOUR_BYTES, 15, 14, 13, 12, 11, 10, 9, 8),
    "shortest": (3, 4),
    "short_reach": (4096, 8192, MAX_DISTANCE),
    "chain": (1, 4, 16, 32, 128, 512),
    "lazy": (0, 4, 16, 32, 258),
    "nice": (16, 32, 64, 128, 258),
    "good": (4, 8, 32),
    "indexed": (0, 4, 16, MAX_MATCH),
}
_CHANGES = [(name, choice) for name, choices in _CHOICES.items() for choice in choices]
_UNUSED_WINDOW = MAX_DISTANCE - _USUAL.reach  # zlib's matches stop this short of its window's end

_LEAST_SAMPLE, _MOST_SAMPLE, _SAMPLE_SHARE = 48 * KIB, 192 * KIB, 16
_TINY, _BETWEEN_TINY_TRIALS = 512, 2 * KIB  # such a stream tells little, and they come in thousands
_CLEARLY = 0.97  # a smaller gain on a sample is often a loss on the whole
_TELLING_SIZE = 4 * KIB  # enough for what never happens to be a rule
# Trials are paid for in steps of the matcher, of which each byte of text earns a few.
_FIRST_CREDIT, _CREDIT_IN_BYTE, _STEPS_IN_INDEXING = 4_000_000, 8, 2
_STEPS_IN_MISS = 8192  # A deeper search must save a miss for every so many steps.
_MISSES_IN_CHANGE = 3  # what it takes to note new parameters
_TOKENS_IN_RARE_MISS, _TOKENS_IN_ERRATIC_MISS, _FREE_MISSES = 4000, 300, 16


class _Excerpt(NamedTuple):
    plain: Symbols
    parse: Parse
    indexed_from: int  # where a token starts, a window before the sample does
    start: int
    length: int


class _Tried(NamedTuple):
    cost: float
    parameters: DeflateParameters
    tokens: int
    misses: int


class Profiler:
    """Streams that lie together mostly come from one compressor, and share the time for trials."""

    def __init__(self) -> None:
        self._latest = _USUAL
        self._credit = _FIRST_CREDIT  # in steps of the matcher
        self._tokens = self._misses = 0
        self._chosen, self._untried = _USUAL, 0  # the latest answer, and the bytes it will do for

    def parameters_of(self, layer: Deflate, plain: Symbols) -> DeflateParameters:
        self._credit += _CREDIT_IN_BYTE * len(plain)
        if len(plain) < min(_TINY, self._untried):
            self._untried -= len(plain)
            return self._chosen
        sample = _sample_of(layer, plain)
        usual = self._try(self._latest, sample, math.inf)
        best = self._improved(usual, sample, layer.window)
        if best.cost + _MISSES_IN_CHANGE < usual.cost:
            self._latest, self._tokens, self._misses = best.parameters, 0, 0
        self._tokens, self._misses = self._tokens + best.tokens, self._misses + best.misses
        is_erratic = self._misses > _FREE_MISSES + self._tokens // _TOKENS_IN_ERRATIC_MISS
        self._chosen = self._latest._replace(is_erratic=int(is_erratic))
        self._untried = _BETWEEN_TINY_TRIALS if len(plain) < _TINY else 0
        return self._chosen

    def _improved(self, best: _Tried, sample: _Excerpt, window: int) -> _Tried:
        """Try the known compressors, and then one change at a time to the best so far."""
        if self._is_settled(best):
            return best
        extremes = _extremes(sample.parse, window)
        for parameters in _KNOWN:
            best = self._better(best, _bounded(parameters, len(sample.plain), *extremes), sample)
        for name, choice in _CHANGES:
            best = self._better(best, best.parameters._replace(**{name: choice}), sample)
        return best

    def _better(self, best: _Tried, parameters: DeflateParameters, sample: _Excerpt) -> _Tried:
        if parameters == best.parameters or self._is_settled(best):
            return best
        rival = self._try(parameters, sample, _CLEARLY * best.cost)
        return rival if rival.cost < _CLEARLY * best.cost else best

    def _is_settled(self, best: _Tried) -> bool:
        is_good = best.misses <= best.tokens // _TOKENS_IN_RARE_MISS
        return best.cost < math.inf and (is_good or self._credit <= 0)

    def _try(self, parameters: DeflateParameters, sample: _Excerpt, to_beat: float) -> _Tried:
        matcher = new_matcher()
        matcher["next_indexed"] = max(min(sample.indexed_from, sample.start - MAX_DISTANCE), 0)
        tried, tokens, misses = _compare(matcher, parameters, sample, to_beat)
        steps = int(matcher["steps"])
        self._credit -= steps + _STEPS_IN_INDEXING * (sample.start - sample.indexed_from + tried)
        is_too_slow = steps > MAX_STEPS_IN_BYTE * 3 // 4 * tried
        cost = math.inf if is_too_slow else misses + steps / _STEPS_IN_MISS
        return _Tried(cost, parameters, tokens, misses)


def _bounded(
    parameters: DeflateParameters, size: int, shortest: int, farthest: int
) -> DeflateParameters:
    """With the limits that the stream's own matches show."""
    if farthest > parameters.reach:
        parameters = parameters._replace(reach=MAX_DISTANCE)
    if size < _TELLING_SIZE:
        return parameters
    if farthest <= 1:  # It looks for runs, or for nothing.
        return _GREEDY._replace(chain=farthest, nice=MAX_MATCH, reach=1)
    window = 1 << (farthest + _UNUSED_WINDOW - 1).bit_length()
    if window < min(size, MAX_DISTANCE):
        parameters = parameters._replace(reach=window - _UNUSED_WINDOW)
    return parameters._replace(shortest=min(shortest, _FILTERED))


def _sample_of(layer: Deflate, plain: Symbols) -> _Excerpt:
    """From the middle of the tokens: a start may be blank, and its chains are short."""
    assert layer.parse
    length = min(max(len(plain) // _SAMPLE_SHARE, _LEAST_SAMPLE), _MOST_SAMPLE)
    indexed_from = start = layer.window
    if len(plain) > 2 * length:
        blocks = layer.parse.blocks
        tokens = int(blocks["tokens"][blocks["type"] != STORED].sum())
        start = _token_start(layer.parse, start, tokens // 2, len(plain) - length)
        indexed_from = _token_start(layer.parse, indexed_from, tokens, start - MAX_DISTANCE)
    return _Excerpt(read_only(plain), layer.parse, indexed_from, start, length)


@kernel
def _extremes(parse: Parse, at: int) -> tuple[int, int]:
    """The length of the shortest match, and the distance of the farthest."""
    shortest, farthest = MAX_MATCH, 0
    for block in parse.blocks:
        while block.type != STORED and at < block.end:
            length, distance = token_at(parse.marks, at)
            shortest, farthest = min(shortest, length or MAX_MATCH), max(farthest, distance)
            at += bytes_in(length)
        at = block.end
    return shortest, farthest


@kernel
def _token_start(parse: Parse, at: int, tokens: int, place: int) -> int:
    """After so many tokens, or the first from this place on if that comes sooner."""
    for block in parse.blocks:
        while block.type != STORED and at < block.end:
            if tokens == 0 or at >= place:
                return at
            at, tokens = at + bytes_in(token_at(parse.marks, at)[0]), tokens - 1
        at = block.end
    return at


@kernel
def _compare(
    matcher: Matcher, parameters: DeflateParameters, sample: _Excerpt, to_beat: float
) -> tuple[int, int, int]:
    """The sample's bytes, tokens and misses. It stops once they cost too much."""
    plain, parse, at, start, length = sample
    tried = tokens = misses = 0
    for block in parse.blocks:
        while block.type != STORED and at < min(block.end, start):
            size = bytes_in(token_at(parse.marks, at)[0])
            index_through(matcher, parameters, plain, at)
            accept(matcher, parameters, at, size)
            at += size
        while block.type != STORED and at < block.end:
            if tried >= length or misses + matcher.steps / _STEPS_IN_MISS > to_beat:
                return tried, tokens, misses
            true_length, true_distance = token_at(parse.marks, at)
            found, distance, gain = guess(matcher, parameters, plain, at)
            tokens += 1
            misses += (true_length, true_distance) != ((0, 0) if gain else (found, distance))
            size = bytes_in(true_length)
            accept(matcher, parameters, at, size)
            at, tried = at + size, tried + size
        at = max(at, block.end)
    return tried, tokens, misses
