"""Blocks on their way to a model. Those that have few literals share one, as a group.

The first of a group is its leader, whose payload holds the literals of all. So a run of duplicates
leaves no short, ignorant streams.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ctwzip.block import PlainBlock
from ctwzip.formats.closed import Reasons
from ctwzip.formats.unwrap import Section
from ctwzip.matches.copies import Copies
from ctwzip.matches.literals import Places
from ctwzip.planner.pictures import without_pictures
from ctwzip.planner.references import Priming, ReferenceIndex, Similarity
from ctwzip.planner.tables import method_for, primed_method
from ctwzip.planner.wrappers import Outline
from ctwzip.runtime.arrays import Costs, Symbols, read_only
from ctwzip.runtime.units import KIB
from ctwzip.wire.method import STORED, Method, Parts
from ctwzip.wire.prefix import HistoryFields, ReferenceFields, TarFields

_WORTH_READING_IN_PARTS = 64 * KIB


class Member(NamedTuple):
    """All that is kept of a block, once its literals are out."""

    size: int
    checksum: int
    is_last: bool
    contents_size: int
    copies: Copies
    outline: Outline | None = None  # if it is unwrapped
    history: HistoryFields | None = None
    reference: ReferenceFields | None = None
    tar: TarFields | None = None
    bodies: Places | None = None  # of its tars, if it is measured
    closed: Reasons = Reasons()

    @property
    def literals(self) -> int:
        return self.contents_size - self.copies.copied


class Matched(NamedTuple):
    """A block whose wrappers are off and whose copies are out."""

    member: Member
    literals: Symbols
    sections: list[Section]  # of those, if it is unwrapped or holds a tar
    similarity: Similarity | None


class Modelled(NamedTuple):
    """What a model made of a group's literals."""

    method: Method
    payload: bytes
    costs: Costs | None = None
    checksums: tuple[int, ...] = ()
    warning: str | None = None
    is_primed: bool = False

    @classmethod
    def stored(cls, literals: Symbols, measure: bool) -> "Modelled":
        base: object = literals.base  # If they are all of a bytes object, that spares a copy.
        payload = base if type(base) is bytes and len(base) == len(literals) else literals.tobytes()
        return cls(STORED, payload, np.full(len(literals), 8.0) if measure else None)


@dataclass(frozen=True)
class Group:
    members: list[Member]
    literals: Symbols
    sections: list[Section]
    asked: Method
    extreme: bool
    measure: bool
    priming: Priming | None = None

    @classmethod
    def of(
        cls, blocks: Sequence[Matched], like: PlainBlock, reference: ReferenceIndex | None = None
    ) -> "Group":
        members, sections = [each.member for each in blocks], list[Section]()
        if any(each.sections for each in blocks):
            for each in blocks:
                sections += each.sections or [Section(len(each.literals))]
        parts = [each.literals for each in blocks if len(each.literals)] or [blocks[0].literals]
        literals = parts[0] if len(parts) == 1 else read_only(np.concatenate(parts))
        group = cls(members, literals, sections, like.asked, like.extreme, like.measure)
        similarities = [each.similarity for each in blocks if each.similarity]
        return group._referring(reference, similarities) if reference else group

    @property
    def parts(self) -> Parts:
        """Those that its leader's header will name."""
        return parts_of(self.members[0])

    @property
    def has_checksums(self) -> bool:
        """With them, a stream can be read without the others."""
        leader = self.members[0]
        return bool(
            leader.history or (leader.tar and len(self.literals) >= _WORTH_READING_IN_PARTS)
        )

    @property
    def method(self) -> Method:
        """The hungriest that its model may get."""
        size = len(self.literals)
        if self.priming:
            symbols = self.priming.dictionary.symbols
            return primed_method(self.asked.level, size, len(symbols)).with_parts(self.parts)
        method = (method_for(self.asked, size) if size else STORED).with_parts(self.parts)
        has_pictures = any(each.skeleton for each in self.sections)
        return without_pictures(method, size, self.sections) if has_pictures else method

    @property
    def header_method(self) -> Method:
        return holding(self.method, self.members[0], len(self.literals))

    def _referring(self, index: ReferenceIndex, similarities: list[Similarity]) -> "Group":
        size, has_copies = self.members[0].contents_size, any(each.copies for each in self.members)
        spans, is_in_doubt = index.dictionary_for(
            similarities, size, len(self.literals), has_copies
        )
        members, priming = [], None
        for member in self.members:
            copies, fields, dictionary = index.listed(member.copies, spans, member.contents_size)
            members.append(member._replace(copies=copies, reference=fields))
            if dictionary:
                priming = Priming(dictionary, is_in_doubt)
            spans = ()  # Only the leader has a model to prime.
        return replace(self, members=members, priming=priming)


def parts_of(member: Member) -> Parts:
    """A block that needs no list of copies has none, so that older releases can read it."""
    reference = member.reference
    lists = member.history or member.tar or member.copies or (reference and reference.streams)
    return Parts(Parts.REFERENCE * bool(reference) | Parts.COPIES * bool(lists))


def holding(method: Method, member: Member, modelled: int) -> Method:
    """If the block is unwrapped, with a size class for its contents and `modelled` literals."""
    size = member.tar.size if member.tar else member.contents_size
    return method.holding(max(size, modelled)) if member.outline else method
