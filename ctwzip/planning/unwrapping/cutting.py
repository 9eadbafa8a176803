"""End a block early if its contents would outgrow it, and follow wrappers into the next."""

import math

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.common import KIB, MIB
from ctwzip.planning import looks
from ctwzip.planning.unwrapping.finding import Search, Survey
from ctwzip.planning.unwrapping.leads import Found, Lead, Sighting
from ctwzip.transforms.wrappers.limits import MAX_EXPANSION

_LEAST_CONTENTS, _MOST_CONTENTS = 256 * KIB, 128 * MIB
_LEEWAY = 1.25  # so that no small remainder gets a block of its own
_MOST_OVER = 1.75  # a block ends between two of deflate's, which may be far apart
_EXPANSION = MAX_EXPANSION - 2  # the notes need room too
_PENDING_BLOCKS = 4
_MARGIN = 256  # for the joints of chunks and the breaks of lines


class Cutter:
    def __init__(self, contents_size: int) -> None:
        self._wanted = min(max(contents_size, _LEAST_CONTENTS), _MOST_CONTENTS)
        self._lead: Lead | None = None

    def next_block(
        self, available: bytes, remaining: int | None
    ) -> tuple[bytes, Survey | None, memoryview]:
        """A block, its wrappers and the rest. `remaining` counts all that is to come, if known."""
        block, data = available, np.frombuffer(available, np.uint8)
        search = Search(int(_LEEWAY * self._wanted), overflows=True)
        found, lead = search.run(data, self._lead), None
        if found.wrappers and found.size > min(_LEEWAY * self._wanted, _EXPANSION * len(data)):
            size, lead = self._between_wrappers(found, self._even_size(found, remaining))
            del found
            block = available[:size]
            search = self._search_within(np.frombuffer(block, np.uint8))
            # What repeats even when deflated is better off as it is, and in one piece.
            if size < len(data) and (not search.survey or looks.is_monotonous(data[:size])):
                block, lead, search = available, None, self._search_within(data)
        lead = lead or search.left_open
        self._lead = lead if _pending_size(lead) <= _PENDING_BLOCKS * len(data) else None
        return block, search.survey, memoryview(available)[len(block) :]

    def _search_within(self, data: Symbols) -> Search:
        room = min(int(_MOST_OVER * self._wanted), _EXPANSION * len(data))
        search = Search(room, overflows=False)
        search.run(data, self._lead)
        return search

    def _even_size(self, found: Found, remaining: int | None) -> int:
        """Where the end is in sight, blocks are even, so that they finish together."""
        size = _reach(found, self._wanted)
        if remaining is None:
            return size
        blocks = remaining / size
        return _reach(found, int(self._wanted * blocks / math.ceil(blocks)))

    def _between_wrappers(self, found: Found, size: int) -> tuple[int, Lead | None]:
        """A cut within a wrapper costs a window, so one nearby is better. With the lead on."""
        growth = 0
        for each in found.wrappers:
            if each.start < size < each.end:
                if each.start + growth + each.inner.size <= _LEEWAY * self._wanted:
                    return each.end, None
                if each.sign.place and each.start + growth >= self._wanted / 2:
                    return each.sign
            growth += each.inner.size - (each.end - each.start)
        return size, None


def _pending_size(lead: Lead | None) -> int:
    return len(lead.pending) + _pending_size(lead.inner) if lead else 0


def _reach(found: Found, contents: int) -> int:
    """How many of the bytes hold about so many bytes of contents."""
    at = 0
    for wrapper in found.wrappers:
        if wrapper.start - at >= contents:
            break
        contents -= wrapper.start - at
        if wrapper.inner.size >= contents:
            return wrapper.start + _wrapped_size(wrapper, _reach(wrapper.inner, contents))
        contents, at = contents - wrapper.inner.size, wrapper.end
    return min(at + contents, len(found.data))


def _wrapped_size(wrapper: Sighting, inner_size: int) -> int:
    """How much of a wrapper holds so many of its inner bytes."""
    from ctwzip.transforms.wrappers.deflate import Deflate

    if isinstance(wrapper.layer, Deflate) and wrapper.layer.parse:
        blocks = wrapper.layer.parse.blocks
        bits = int(blocks["end_bit"][np.searchsorted(blocks["end"], inner_size)])
        return max(-(-bits // 8) - wrapper.dropped, 1)
    size = wrapper.end - wrapper.start
    return min(size * inner_size // len(wrapper.inner.data) + _MARGIN, size)
