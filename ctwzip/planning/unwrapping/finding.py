"""Search bytes for wrappers, and what those hold for more, within a given room."""

from typing import NamedTuple

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.planning.unwrapping.leads import Found, Lead, Opened, Sighting, Sign
from ctwzip.planning.unwrapping.signs import Signs
from ctwzip.transforms.wrappers.limits import CONTENTS_IN_LAYER, MAX_LAYERS, MAX_NESTING

_EFFORT = 6  # bytes opened, whether they are kept or not, for each byte of room
_EFFORT_OF_OPENING = 1024
_LEAST_WRAPPED = 16
_NEGLIGIBLE = 1 / 2048  # of a block


class Survey(NamedTuple):
    """A search that whoever unwraps runs again, as what it finds takes too much memory to keep."""

    lead: Lead | None
    room: int
    overflows: bool
    size: int  # of the contents
    spans: list[slice]  # of the outermost wrappers

    def found_in(self, data: bytes) -> Found:
        return Search(self.room, self.overflows).run(np.frombuffer(data, np.uint8), self.lead)


class Search:
    """One that `overflows` keeps what does not fit its room, and stops there. Others leave it."""

    def __init__(self, room: int, overflows: bool) -> None:
        self.left_open: Lead | None = None  # the wrapper in which the data ends
        self.survey: Survey | None = None  # if what it finds is worth taking off
        self._is_full = False
        self._room, self._overflows = room, overflows
        self._effort = _EFFORT * room
        self._layers = MAX_LAYERS

    def run(self, data: Symbols, lead: Lead | None) -> Found:
        wrappers, self.left_open = self._search(data, 0, lead, self._room, 0)
        found = Found(data, wrappers)
        if sum(each.end - each.start for each in wrappers) > len(data) * _NEGLIGIBLE:
            self.survey = Survey(lead, self._room, self._overflows, found.size, found.spans)
        return found

    def _search(
        self, data: Symbols, at: int, lead: Lead | None, room: int, depth: int
    ) -> tuple[list[Sighting], Lead | None]:
        wrappers: list[Sighting] = []
        signs = Signs(data)
        while depth < MAX_NESTING and self._effort > 0 and not self._is_full:
            if lead is None and (sign := signs.next_from(at)):
                at, lead = sign
            if lead is None:
                break
            # Unless the block can be cut short, what follows a wrapper needs room too.
            if (left := room - (at if self._overflows else len(data))) <= 0:
                break
            pending = np.frombuffer(lead.pending, np.uint8)
            source = np.concatenate([pending, data[at:]]) if lead.pending else data[at:]
            # Then only growth counts against the room, as the wrapper's own bytes make way.
            opened = lead.opener.open(source, left if self._overflows else left + len(source))
            inner, left_open = self._look_inside(opened, lead.inner, left, depth)
            origin = at - len(pending)
            start, end = max(origin + opened.start, at), origin + opened.end
            fits = not opened.is_full and inner.size - (end - start) <= left
            self._is_full |= self._overflows and not fits and end > start
            if (fits or self._overflows) and self._is_worth_keeping(opened, inner, end - start):
                dropped = start - (origin + opened.start)
                wrappers.append(Sighting(start, end, opened.layer, dropped, inner, Sign(at, lead)))
                room, self._layers = room - inner.size + (end - start), self._layers - 1
            if opened.then and opened.is_cut:
                return wrappers, Lead(opened.then, left_open, source[opened.then_at :].tobytes())
            at, lead = max(end, at + 1), Lead(opened.then) if opened.then else None
        return wrappers, None

    def _look_inside(
        self, opened: Opened, lead: Lead | None, room: int, depth: int
    ) -> tuple[Found, Lead | None]:
        self._effort -= _EFFORT_OF_OPENING + len(opened.inner) + opened.wasted
        if opened.image:
            return Found(opened.inner, image=opened.image), None
        room += opened.end - opened.start
        wrappers, left_open = self._search(opened.inner, opened.leading, lead, room, depth + 1)
        return Found(opened.inner, wrappers), left_open

    def _is_worth_keeping(self, opened: Opened, inner: Found, size: int) -> bool:
        if size < _LEAST_WRAPPED or len(opened.inner) < CONTENTS_IN_LAYER or self._layers <= 0:
            return False
        return opened.is_worthwhile or bool(inner.wrappers)
