"""Encode a block. `decode.py` is its mirror image, and the planner makes every choice.

data -> wrappers -> tars -> contents -> copies -> literals -> model -> payload
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.block import EncodedBlock, PlainBlock, share_progress
from ctwzip.block.encode_streams import encode_forest
from ctwzip.block.groups import Group, Matched, Member, Modelled, holding, parts_of
from ctwzip.block.selfcheck import check_model
from ctwzip.formats.closed import Closed, Reasons
from ctwzip.formats.signatures import MAGIC
from ctwzip.formats.tar.arrange import Arranged, arrange, costs_before
from ctwzip.formats.unwrap import Section, Unwrapped, take_off
from ctwzip.matches.anchors import Anchors, anchors_of
from ctwzip.matches.copies import Copies
from ctwzip.matches.finder import (
    BINARY,
    BINARY_FILES,
    IMAGE,
    NOISE,
    TEXT,
    TEXT_FILES,
    ZONE,
    Source,
    find_copies,
    zones_of,
)
from ctwzip.matches.literals import literals_of, spread
from ctwzip.models import classic
from ctwzip.models.forest.levels import Level
from ctwzip.planner.pictures import open_pictures
from ctwzip.planner.references import ReferenceIndex, has_same_headers
from ctwzip.planner.split import without
from ctwzip.planner.wrappers import (
    SLIGHT_GAIN,
    SURE_GAIN,
    Outline,
    gain_on_sample,
    is_surely_larger,
    may_be_smaller_wrapped,
    without_known,
)
from ctwzip.runtime.arrays import Costs, Symbols
from ctwzip.runtime.progress import Progress, ignore_progress, scaled
from ctwzip.runtime.system import system
from ctwzip.wire.header import END_MARK, SHIFTED, Header
from ctwzip.wire.method import STORED, Model
from ctwzip.wire.payload import Payload
from ctwzip.wire.prefix import Leader, Prefix, ReferenceFields, TarFields, may_hold, shifted

_FEW_LAYERS, _MANY_LAYERS = 8, 1000
_RIVAL_SHARE = 16  # One part in so many of the progress waits for a second coding.


class Contents(NamedTuple):
    data: Symbols
    anchors: Anchors
    unwrapped: Unwrapped | None
    has_known_wrappers: bool  # which were left on, to be copied
    arranged: Arranged | None
    closed: Reasons
    surely_gains: bool  # from being unwrapped


def encode_block(block: PlainBlock, progress: Progress) -> EncodedBlock:
    """One that stands alone. For others, `container/linking.py` takes the same steps."""
    unwrapping: Progress = ignore_progress
    modelling, size, spare = progress, len(block.data), 0
    if block.wrappers:
        spare = size // _RIVAL_SHARE
        unwrapping = share_progress(progress, size - spare, block.wrappers.size)[0]
        modelling = share_progress(progress, size - spare, size)[1]

    if block.groups:
        group, surely_gains = block.groups[0], False
    else:
        # 1. The wrappers come off and the tars are taken apart, which leaves the contents.
        contents = unwrap(block, [], unwrapping)
        # 2. The copies are taken out, which leaves the literals.
        group = Group.of([take_out_copies(block, contents, [])], block)
        surely_gains = contents.surely_gains
        del contents
    # 3. The model codes them, unless they are smaller stored.
    modelled = encode_literals(group, modelling)
    (encoded,) = pack_blocks(group.members, modelled)

    # Where unwrapping may have done harm, the block is tried without it too.
    if not surely_gains and _is_in_doubt(block, group, modelled, len(encoded.payload)):
        outline = group.members[0].outline
        del group
        as_it_stands = replace(block, wrappers=None, groups=block.groups[1:])
        rival = encode_block(as_it_stands, scaled(progress, spare, size))
        closed = Reasons({Closed.NO_GAIN: len(outline.spans) if outline else 0})
        rival = replace(rival, closed=closed + (rival.closed | encoded.closed))
        encoded = min(rival, encoded, key=lambda each: len(each.payload))
    elif spare:
        progress(spare)
    return replace(encoded, data=block.data) if block.measure else encoded


def with_copies_found(block: PlainBlock, index: ReferenceIndex | None) -> PlainBlock:
    """Take steps 1 and 2 early: a worker lacks the reference, and memory depends on the result."""
    groups: list[Group] = []
    for each in block, replace(block, wrappers=None):
        size = each.wrappers.size if each.wrappers else len(each.data)
        known = [index.source_for(size)] if index else []
        contents = unwrap(each, known, ignore_progress)
        groups.append(Group.of([take_out_copies(each, contents, known, index)], each, index))
        if not contents.unwrapped:
            break
    return replace(block, groups=tuple(groups))


def unwrap(
    block: PlainBlock, sources: Sequence[Source], progress: Progress, is_final: bool = False
) -> Contents:
    """A block `is_final` if later ones will copy from it, so that it cannot be tried both ways."""
    unwrapped, is_known, closed, gain = None, False, Reasons(), None
    if block.wrappers:
        found = block.wrappers.found_in(block.data)
        unknown = without_known(found, sources, closed)
        is_known = unknown is not found
        del found
        # A sample tells nothing of copies from other blocks, or into them.
        if not (sources or is_final) and _may_go_by_sample(block):
            gain = gain_on_sample(unknown, block.asked.level)
        if gain is not None and gain < SLIGHT_GAIN:
            closed[Closed.NO_GAIN] = len(unknown.wrappers)
            progress(block.wrappers.size)
        else:
            unwrapped = take_off(unknown, progress)
            closed[Closed.UNFAITHFUL] = _count_unfaithful(len(unknown.wrappers), unwrapped)
        del unknown
    if unwrapped and unwrapped.layers > _MANY_LAYERS:
        system.trim_heap()  # The model's tables are too large to reuse what the layers have freed.
    if unwrapped and (reason := _why_to_leave_wrapped(block, unwrapped, is_final)):
        closed[reason], unwrapped = len(unwrapped.spans), None
    data = np.frombuffer(unwrapped.contents if unwrapped else block.data, np.uint8)
    anchors, arranged = np.empty(0, np.uint64), None
    if block.asked.model == Model.FOREST:
        if not has_same_headers(data, sources):
            arranged = arrange(block.data, unwrapped, block.ends_tar)
        data = np.frombuffer(arranged.contents, np.uint8) if arranged else data
        anchors = anchors_of(data)
    return Contents(data, anchors, unwrapped, is_known, arranged, closed, (gain or 0) > SURE_GAIN)


def _why_to_leave_wrapped(block: PlainBlock, unwrapped: Unwrapped, is_final: bool) -> Closed | None:
    if not may_hold(len(block.data), unwrapped.size):
        return Closed.EXPANDS
    return Closed.NO_GAIN if is_final and is_surely_larger(unwrapped, block.asked.level) else None


def _count_unfaithful(found: int, unwrapped: Unwrapped | None) -> int:
    """Of the outermost wrappers, or at least one if an inner one stayed on."""
    return max(found - len(unwrapped.spans), int(not unwrapped.is_all)) if unwrapped else found


def _may_go_by_sample(block: PlainBlock) -> bool:
    is_forest = block.asked.model == Model.FOREST
    return is_forest and block.asked.level != Level.BEST and not block.extreme


def take_out_copies(
    block: PlainBlock,
    contents: Contents,
    sources: Sequence[Source],
    reference: ReferenceIndex | None = None,
) -> Matched:
    data, anchors, unwrapped, has_known_wrappers, arranged, closed, _ = contents
    parts = arranged or unwrapped
    sections, copies = parts.sections if parts else [], Copies()
    # A tar's entries copy nothing: they are listed alone, and outlast the loss of other blocks.
    first = sections[0].length if arranged else 0
    if len(anchors):
        zones = _zones_of(contents, sections)
        copies = find_copies(data, anchors, zones, sources, not has_known_wrappers, first=first)
    if block.opens_pictures:
        copies, sections = open_pictures(data, copies, sections, closed)
    checksum = zlib.crc32(block.data)
    member = Member(len(block.data), checksum, block.is_last, len(data), copies, closed=closed)
    if unwrapped:
        outer = [slice(0, first), arranged.outer] if arranged else [unwrapped.outer]
        member = member._replace(outline=Outline(unwrapped.outer, unwrapped.spans, outer))
    if arranged:
        tar = TarFields(unwrapped.size if unwrapped else member.size, sections[0].length)
        member = member._replace(tar=tar, bodies=arranged.bodies if block.measure else None)
    similarity = reference.similarity(anchors, copies) if reference else None
    return Matched(member, literals_of(data, copies), without(copies, sections), similarity)


def _zones_of(contents: Contents, sections: Sequence[Section]) -> NDArray[np.uint8]:
    """The finder's own zones, with what the wrappers and tars have shown."""
    zones, at, unwrapped = zones_of(contents.data), 0, contents.unwrapped
    if contents.arranged or (unwrapped and unwrapped.layers > _FEW_LAYERS):
        zones[zones == TEXT] = TEXT_FILES
    if contents.arranged:
        zones[zones == BINARY] = BINARY_FILES
    for section in sections:
        if section.image:  # A few rows like those above cost the model less than a copy.
            own = zones[at // ZONE : (at + section.length) // ZONE + 1]
            own[own != NOISE] = IMAGE
        at += section.length
    return zones


def encode_literals(group: Group, progress: Progress | None = None) -> Modelled:
    """`progress` counts the bytes of all the group's blocks."""
    literals, priming = group.literals, group.priming
    if not len(literals):
        return Modelled.stored(literals, group.measure)
    check_model(group.asked)
    dictionaries = [priming.dictionary if priming else None]
    if priming and priming.is_in_doubt:
        dictionaries.append(None)
    size = sum(each.size for each in group.members)
    progress = scaled(progress or ignore_progress, size, len(dictionaries) * len(literals))
    if group.asked.model == Model.CLASSIC:
        depth = group.asked.parameter
        payload, warning, costs = classic.encode(literals.tobytes(), depth, progress, group.measure)
        modelled = Modelled(group.asked, payload, costs, warning=warning)
    else:
        rivals = (encode_forest(group, literals, each, progress) for each in dictionaries)
        modelled = min(rivals, key=lambda each: len(each.payload) + _spans_size(group, each))
    if len(modelled.payload) + _spans_size(group, modelled) >= len(literals):
        stored = Modelled.stored(literals, measure=False)
        return stored._replace(costs=modelled.costs, warning=modelled.warning)
    return modelled


def pack_blocks(members: Sequence[Member], modelled: Modelled) -> Iterator[EncodedBlock]:
    """Give each block its prefix and header. The first gets the model's payload, for them all."""
    left, distance, taken = sum(each.literals for each in members), 0, 0
    for member in members:
        size, literals, outline = member.size, member.literals, member.outline
        reference = member.reference
        if reference and not modelled.is_primed:
            reference = reference._replace(spans=())
        prefix = Prefix(
            member.contents_size,
            left,
            member.copies,
            reference,
            member.history,
            Leader(distance, taken) if literals and distance else None,
            outline.plain_spans(size) if outline and member.history else (),
            modelled.checksums,
            member.tar,
        )
        method = holding(modelled.method.with_parts(parts_of(member)), member, left)
        fields, method = prefix.pack(method)
        payload, flags = fields + modelled.payload, END_MARK * member.is_last | method.parts
        if MAGIC in payload:
            payload, flags = shifted(payload), flags | SHIFTED
        if (costs := modelled.costs) is not None:
            prefix_bits = 8 * len(fields) if method.parts else 0
            costs = _costs_of_data(member, costs[taken : taken + literals], prefix_bits)
        header = Header(int(flags), method, 0, size, len(payload), None, member.checksum)
        yield EncodedBlock(header, payload, modelled.warning, costs, closed=member.closed)
        modelled = Modelled(STORED, b"", modelled.costs)
        left, distance, taken = 0, distance + size, taken + literals


def _costs_of_data(member: Member, of_literals: Costs, prefix_bits: int) -> Costs:
    """Follow the costs back through the copies, the tars and the wrappers."""
    costs = spread(of_literals, member.copies, member.contents_size)
    costs = costs + prefix_bits / len(costs)
    if member.tar and member.bodies is not None:
        costs = costs_before(costs, member.bodies, member.tar.size)
    return member.outline.costs_of_block(costs, member.size) if member.outline else costs


def _spans_size(group: Group, modelled: Modelled) -> int:
    """What it takes to name the dictionary."""
    fields = group.members[0].reference
    if not (fields and modelled.is_primed):
        return 0
    return len(fields.pack()) - len(ReferenceFields(fields.name, (), fields.streams).pack())


def _is_in_doubt(block: PlainBlock, group: Group, modelled: Modelled, size: int) -> bool:
    """Whether the block might take fewer than `size` bytes with its wrappers on."""
    (member,), method, payload = group.members, modelled.method, None
    if not member.outline:
        return False
    if method.model == Model.FOREST:
        payload = Payload.read(modelled.payload, member.literals, method, modelled.is_primed)
    level = block.asked.level
    return may_be_smaller_wrapped(block.data, member.outline, member.copies, payload, size, level)
