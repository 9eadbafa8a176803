"""Open and index a reference, and choose what a group of blocks takes from it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ctwzip.formats.deflate.parse import streams_in
from ctwzip.formats.tar.arrange import headers_in
from ctwzip.formats.tar.header import CHECKSUM
from ctwzip.matches.anchors import NOWHERE, PLACE_MASK, WINDOW, Anchors, AnchorTable, anchors_of
from ctwzip.matches.copies import Area, Copies
from ctwzip.matches.finder import Source, find_copies, zones_of
from ctwzip.matches.inflated import OpenedReference, ReferenceView
from ctwzip.matches.literals import AREA, GAP, LENGTH, START, Places, copies_of, edges_of, table_of
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.models.forest.priming import Dictionary
from ctwzip.planner.priming import CHUNK, SHARED_DICTIONARY, spread_spans, voted_spans
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.file_io import CHUNK_SIZE
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.prefix import (
    DICTIONARY_UNIT,
    MAX_DICTIONARY,
    MAX_SHARING_BLOCK,
    DictionarySpan,
    ReferenceFields,
    dictionary_of,
)

_NESTING = 3
_MOST_HEADERS = 1 / 2
_BEFORE, _AFTER = 512, 130 * KIB  # What a header may need on either side of a chunk.
# The model does better than a copy if it knows the same bytes, as it does when the dictionary is
# the whole reference.
_SHORTEST_COPY = (WINDOW, 256, 64, 64, 256, 256)  # for each kind of zone
_SHORTEST_IF_NEAR, _SHORTEST_IF_KNOWN = 32, 2 * KIB

_DICTIONARY_FOR_LITERAL = 32  # bytes: a few small edits are not worth much priming
_FREE_STREAMS, _LITERALS_IN_STREAM = 32, 256  # It takes some bytes to list one for a dictionary.
_PLAINLY_RELATED = 0.1  # the share of the literals that are phrases of the reference
_WORTH_TWO_CODINGS = 2 * MIB


class Similarity(NamedTuple):
    """How much some literals have in common with the reference."""

    chunks: Places
    votes: Places  # for each of those chunks, the bytes of literals that it bears on
    shared: int  # the bytes of literals that are phrases of it


class Priming(NamedTuple):
    dictionary: Dictionary
    is_in_doubt: bool  # whether it may do more harm than good


class ReferenceIndex:
    """Places count through the reference and then all its streams, until a block lists its own."""

    def __init__(self, reference: ReferenceBytes, opens: bool) -> None:
        self.opened = opened = OpenedReference(reference)
        rows = np.array([*self._open_streams()] if opens else [], np.int64).reshape(-1, 4)
        self._sources, self._starts, self._ends, source_ends = rows.T
        # Deflate is noise to a model, so a reference that is mostly that lends what it holds.
        deflated = (source_ends - self._sources)[self._sources < reference.size].sum()
        self._lent = range(reference.size * (2 * deflated > reference.size), opened.size)
        self._table = AnchorTable(opened.size)
        for start in range(0, opened.size, CHUNK_SIZE):
            chunk = np.frombuffer(opened.read(start, CHUNK_SIZE + WINDOW - 1), np.uint8)
            self._table.file(anchors_of(chunk), start)

    @classmethod
    def of(cls, reference: ReferenceBytes, opens: bool) -> "ReferenceIndex":
        return reference.derived.get(
            ("index", opens),
            lambda: cls(reference, opens),
            lambda old: old.opened.spool.is_inherited,
        )

    def source_for(self, size: int) -> Source:
        """For contents of this size."""
        is_known = size <= MAX_SHARING_BLOCK and len(self._lent) <= SHARED_DICTIONARY
        shortest = (WINDOW, *[_SHORTEST_IF_KNOWN] * 5) if is_known else _SHORTEST_COPY
        near = _SHORTEST_IF_KNOWN // 2 if is_known else _SHORTEST_IF_NEAR
        held = self.opened.read, 0, self.opened.size
        return Source(Area.REFERENCE, self._table, *held, shortest, near)

    def similarity(self, anchors: Anchors, copies: Copies) -> Similarity:
        """What the literals replace counts, and what they have phrases in common with."""
        places = (anchors & PLACE_MASK).view(np.int64)
        phrases = self._table.look_up(
            anchors[edges_of(copies).searchsorted(places, "right") % 2 == 1]
        )
        phrases, table = phrases[phrases != NOWHERE], table_of(copies)
        before = table[:, GAP].clip(max=CHUNK) * (table[:, AREA] == Area.REFERENCE)
        after = table[1:, GAP].clip(max=CHUNK) * (table[:-1, AREA] == Area.REFERENCE)
        ends = table[:-1, START] + table[:-1, LENGTH] - 1
        votes = np.concatenate([np.full(len(phrases), self._table.spacing), before, after])
        chunks = np.concatenate([phrases, table[:, START], ends]) // CHUNK
        chunks, which = np.unique(chunks[votes > 0], return_inverse=True)
        totals = np.bincount(which, votes[votes > 0], len(chunks)).astype(np.int64)
        return Similarity(chunks, totals, len(phrases) * self._table.spacing)

    def dictionary_for(
        self, similarities: Sequence[Similarity], size: int, literals: int, has_copies: bool
    ) -> tuple[tuple[DictionarySpan, ...], bool]:
        """With whether it is in doubt. `size` is that of the first block's contents."""
        is_doubtful = sum(each.shared for each in similarities) < _PLAINLY_RELATED * literals
        if not literals or (is_doubtful and literals > _WORTH_TWO_CODINGS):
            return (), False
        votes = np.zeros(-(-self.opened.size // CHUNK), np.int64)
        for each in similarities:
            votes[each.chunks] += each.votes
        is_short = size <= MAX_SHARING_BLOCK
        most = SHARED_DICTIONARY
        if not is_short:
            most = min(_DICTIONARY_FOR_LITERAL * literals, MAX_DICTIONARY)
        spans = spread_spans(self._lent.start, self._lent.stop, most)
        if not is_short and len(self._lent) > most:
            spans = voted_spans(votes, self.opened.size, most) or (() if has_copies else spans)
        while (
            len(self._streams_of(*_edges(spans))) > _FREE_STREAMS + literals // _LITERALS_IN_STREAM
        ):
            spans = voted_spans(votes, self.opened.size, most := most // 2)
        return spans, is_doubtful

    def listed(
        self, copies: Copies, spans: tuple[DictionarySpan, ...], size: int
    ) -> tuple[Copies, ReferenceFields, Dictionary | None]:
        """As a block of `size` bytes names them, which lists only the streams that it uses."""
        table, (starts, ends) = table_of(copies).copy(), _edges(spans)
        ours = table[:, AREA] == Area.REFERENCE
        used = self._streams_of(
            np.concatenate([starts, table[ours, START]]),
            np.concatenate([ends, table[ours, START] + table[ours, LENGTH]]),
        )
        own = self.opened.reference.size
        parts = np.concatenate([[0], self._starts[used]])
        lengths = np.concatenate([[own], (self._ends - self._starts)[used]])

        def renumbered(places: Places) -> Places:
            part = parts.searchsorted(places, "right") - 1
            before = np.cumsum(lengths) - lengths
            return np.asarray(before[part] + np.minimum(places - parts[part], lengths[part]))

        table[ours, START] = renumbered(table[ours, START])
        streams = tuple(renumbered(self._sources[used]).tolist())
        spans = _spans_over(renumbered(starts), renumbered(ends))
        dictionary = dictionary_of(ReferenceView(self.opened, streams), spans, size)
        return (
            copies_of(table),
            ReferenceFields(self.opened.reference.name, spans, streams),
            dictionary,
        )

    def _streams_of(self, starts: Places, ends: Places) -> Places:
        """Those that hold any of these ranges, and those that they in turn lie in."""
        depths = np.zeros(len(self._starts) + 1, np.int64)
        for _ in range(_NESTING):
            np.add.at(depths, self._ends.searchsorted(starts, "right"), 1)
            np.add.at(depths, self._starts.searchsorted(ends), -1)
            used = np.flatnonzero(np.cumsum(depths)[:-1] > 0)
            starts, ends = self._sources[used], self._sources[used] + 1
        return used

    def _open_streams(self) -> Iterator[tuple[int, ...]]:
        """Where each starts, and what it has become. The outer ones come first."""
        parts = [(0, self.opened.size)]
        for _ in range(_NESTING):
            outer, parts = parts, []
            for start, end in outer:
                done = start
                for source in self._stream_starts(start, end):
                    if done <= source < end and (inflated := self.opened.inflate(source, end)):
                        done = inflated.source_end
                        if inflated.start < inflated.end:
                            parts.append(inflated[:2])
                            yield source, *inflated

    def _stream_starts(self, start: int, end: int) -> Iterator[int]:
        for at in range(start, end, CHUNK_SIZE):
            first = max(at - _BEFORE, start)
            data = self.opened.read(first, min(at + CHUNK_SIZE + _AFTER, end) - first)
            stop = min(at + CHUNK_SIZE, end) - first
            found = streams_in(np.frombuffer(data, np.uint8), at - first, stop)
            yield from (first + each for each in found)


def has_same_headers(contents: Symbols, sources: Sequence[Source]) -> bool:
    """Whether the reference holds most of a tar as it stands. If so, long copies beat entries."""
    references = [each for each in sources if each.area == Area.REFERENCE]
    if not references or not (headers := headers_in(contents)):
        return False
    anchors = anchors_of(contents)
    copies = find_copies(contents, anchors, zones_of(contents), references, is_own=False)
    checksums = np.add(headers, CHECKSUM.stop - 3)  # Its last digit changes with any field.
    is_copied = edges_of(copies).searchsorted(checksums, "right") % 2 == 0
    return bool(is_copied.mean() > _MOST_HEADERS)


def _edges(spans: tuple[DictionarySpan, ...]) -> tuple[Places, Places]:
    starts, lengths = DICTIONARY_UNIT * np.array(spans, np.int64).reshape(-1, 2).T
    return starts, starts + lengths


def _spans_over(starts: Places, ends: Places) -> tuple[DictionarySpan, ...]:
    """The units that hold these ranges, as far as a dictionary may go."""
    spans, last, left = [], 0, MAX_DICTIONARY // DICTIONARY_UNIT
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        first = max(start // DICTIONARY_UNIT, last)
        if (length := min(-(-end // DICTIONARY_UNIT) - first, left)) > 0:
            spans.append(DictionarySpan(first, length))
            last, left = first + length, left - length
    return tuple(spans)
