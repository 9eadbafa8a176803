"""Blocks that list copies: history, opened references, duplicates and tar.

Each bad archive is a good one with one field changed.
"""

import re
import zlib
from base64 import b64encode
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import Any

import forgery
import numpy as np
from wrappings import gzipped

from ctwzip.block.encode_streams import encode_stream
from ctwzip.fields import pack_varints
from ctwzip.formats.base64.rebuild import Base64
from ctwzip.formats.corrections import Corrections
from ctwzip.formats.png.rebuild import Rows
from ctwzip.formats.rebuild import ContainerNode, Duplicate, Rebuilder, Wrapper, write_outline
from ctwzip.matches.copies import Area
from ctwzip.models import classic
from ctwzip.models.coder import Encoder
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.priming import Dictionary
from ctwzip.models.forest.recipe import Kind
from ctwzip.runtime.progress import ignore_progress
from ctwzip.wire.method import Method, Model
from ctwzip.wire.stream import Plan, Stream
from goldens.building import coded, compressed
from goldens.drafts import Draft, Numbers, archive_of
from goldens.samples import PACKED, TEXT

BLOCK, HISTORY, REFERENCE = Area
FOREST, CLASSIC = Method.forest(Level.FAST, 15), Method(Model.CLASSIC, 4)
WINDOW = 1 << 20
NOISE = Random(1).randbytes(200)

Drafts = list[Draft]


def own_copies() -> Draft:
    """Jumps of both signs and of none, a copy that overlaps itself, and one of the least length."""
    data = NOISE[:40] + NOISE[10:30] + b"!" + NOISE[31:39] + b"abc" * 20 + NOISE[:16] + b"end"
    copies = (40, 20, BLOCK, 10), (61, 8, BLOCK, 31), (72, 57, BLOCK, 69), (129, 16, BLOCK, 0)
    return Draft(data, copies)


def group(is_modelled: bool = False) -> Drafts:
    """A leader of two streams, a block that has no history, followers, and another leader."""
    own, lent = TEXT[:60] + NOISE[:20], TEXT[60:100] + NOISE[20:30]
    first, second = TEXT[:100], NOISE[:30]
    stream = coded(first, Plan(Kind.PROSE), Level.FAST, 1, 15) if is_modelled else b"\0" + first
    leader = Draft(
        own + own,
        ((80, 80, BLOCK, 0),),
        history=(200, 0, 0),
        modelled=len(own + lent),
        checksums=(forgery.crc(first), forgery.crc(second)),
        method=FOREST,
        body=pack_varints(4, 0, 60, 1, 20, 0, 40, 1, 10) + stream + b"\0" + second,
    )
    follower = Draft(
        lent[:30] + own[5:45], ((30, 40, HISTORY, 5),), history=(200, 160, 160), leader=(166, 80)
    )
    across = own[-10:] + lent[:20]
    holds_magic = NOISE[50:70] + forgery.SIGNATURE
    return [
        leader,
        Draft(b"apart."),
        follower,
        Draft(across, ((0, 30, HISTORY, 150),), history=(200, 230, 80)),
        Draft(lent[30:], history=(200, 260, 0), leader=(266, 110)),
        Draft(holds_magic + own, ((25, 80, HISTORY, 80),), history=(200, 280, 200)),
    ]


def unwrapped(node: ContainerNode, own: bytes) -> bytes:
    encoder = Encoder()
    write_outline(node, corrections := Corrections(encoder))
    if not any(isinstance(each, Duplicate) and each.original > 9 for each in node.wrappers):
        substreams = [np.frombuffer(own, np.uint8)]
        Rebuilder(corrections, substreams, 1 << 20, ignore_progress).rebuild(node)
    words = encoder.finish()
    return pack_varints(len(words) // 4) + words + own


def runs_in(contents: bytes) -> tuple[Numbers, ...]:
    """Copies that keep an archive small."""
    runs = re.finditer(rb"(.)\1{32,}", contents, re.DOTALL)
    return tuple((run.start() + 1, len(run[0]) - 1, BLOCK, run.start()) for run in runs)


def wrapped(original: int = 1) -> Drafts:
    """Nested wrappers, rows, duplicates and gaps of both kinds. Then the wrapped bytes, copied."""
    long, short, row = b"L" * 4096, b"s" * 4095, b"\0" + NOISE[:8]
    inner = b64encode(row)
    outer = b64encode(b"<<" + inner + b">")
    leaf = ContainerNode(0, [8], [])
    rows = ContainerNode(0, [0, 0], [Wrapper(Rows(8, 1, np.zeros(1, np.uint8)), 0, leaf)])
    middle = ContainerNode(0, [2, 1], [Wrapper(Base64(), 0, rows)])
    wrappers = [Wrapper(Base64(), 2, middle), Duplicate(original), Duplicate(0), Duplicate(2)]
    own = long + short + b"-" + long
    contents = unwrapped(
        ContainerNode(0, [4096, 4095, 1, 0, 4096], wrappers), own + b"<<>" + row[1:]
    )
    rest = outer[2:] + short + outer[2:] + b"-" + inner + outer[2:]
    first = Draft(
        long + rest + long,
        runs_in(contents),
        unwrapped=contents,
        history=(WINDOW, 0, 0),
        plain_spans=(2, 0, contents.index(own), 4096, len(rest), 4096, 4096),
    )
    added = b"<<" + inner + rest
    history = WINDOW, len(contents + added), len(added)
    return [first, Draft(added, ((0, len(added), HISTORY, len(contents)),), history=history)]


def many_duplicates() -> Draft:
    """The block is over twice its contents, which only its duplicates allow."""
    wrappers = [Wrapper(Base64(), 0, ContainerNode(0, [120], [])), *[Duplicate(0)] * 6]
    contents = unwrapped(ContainerNode(0, [0] * 8, wrappers), NOISE[:120])
    return Draft(b64encode(NOISE[:120]) * 7, unwrapped=contents)


WIDTHS = 100, 8, 8, 8, 12, 12, 8, 1, 100, 8, 32, 32, 8, 8, 155, 12


def header(sum_as: bytes = b"%06o\0 ", **fields: bytes) -> bytes:
    def joined(checksum: bytes) -> bytes:
        values = ({**fields, "g": checksum}.get(letter, b"") for letter in "abcdefghijklmnop")
        return b"".join(each.ljust(n, b"\0") for each, n in zip(values, WIDTHS, strict=True))

    return joined(sum_as % sum(joined(b" " * 8)))


def changes(**fields: bytes) -> bytes:
    return b"".join(b"%b%c%b" % (key.encode(), len(value), value) for key, value in fields.items())


USUAL = {"b": b"0000644", "e": b"0" * 11, "g": b"000000\0 ", "j": b"ustar\x0000"}


def usual(name: bytes, size: int, kind: bytes = b"0", **others: bytes) -> bytes:
    return header(**USUAL | {"a": name, "e": b"%011o" % size, "h": kind} | others)


def tar() -> Draft:
    """Every letter, both last names, every way to a template, and sets and groups out of order."""
    pax, name = b"13 path=a/bc\n", b"a/" + b"n" * 98
    odd = {
        "a": b"\0" * 9 + b"junk", "b": b"   755 ", "c": b"0000001", "d": b"0000002",
        "e": b"          0 ", "f": b"00000000003", "g": b"     0 ", "h": b"7", "i": b"link",
        "j": b"ustar  ", "k": b"user", "l": b"group", "m": b"0000004", "n": b"0000005",
        "o": b"prefix", "p": b"twelve bytes",
    }  # fmt: skip
    named = odd | {"a": b"b\0\0\0\0\0\0\0\0junk"}
    entries_and_data = [
        (b"0\0a/one\0\2" + changes(**USUAL) + b"3\n", usual(b"a/one", 3) + b"one" + bytes(509)),
        (b"x\0pax\0\0" + b"15\n" + pax, usual(b"pax", 13, b"x") + pax + bytes(499)),
        (b"0\2two\0\1" + b"000000000003\n", usual(b"a/two", 3) + b"two" + bytes(509)),
        (b"g\xff!\0\0" + b"\n", usual(b"pax!", 0, b"g")),
        (b"0\2" + b"n" * 100 + b"\0\2Z7\nZ1\nT4\n" + b"11\n", usual(name, 9) + b"four\0"),
        (b"\xff" + b"Z2\n4\n", b"junk\0\0"),
        (
            b"5\0b\0\1" + changes(**odd | {"p": b"twelve bytes and more"}) + b"W\nP7\nZ\n" + b"4\n",
            header(b"%6o \0", **named | {"e": b"          4 "}) + b"five",
        ),
        (b"\xff" + b"3\n", b"end"),
        (b"0\1\0\0" + changes(b=b"") + b"\n", usual(b"b", 0, b=b"")),
    ]
    entries, data = map(b"".join, zip(*entries_and_data, strict=True))
    draft = Draft(data, tar=(entries, b"twoonefour" + b"junkfive" + b"end"))
    return replace(draft, copies=runs_in(draft.contents))


def placed_tar(place: int = 0) -> Draft:
    """An unwrapped tar of three members, the second of which is in base64."""
    one, two, three = usual(b"one", 3) + b"one" + bytes(509), usual(b"two", 40), usual(b"three", 0)
    own, inner = one + two + bytes(472) + three, NOISE[:30]
    wrapper = Wrapper(Base64(), 0, ContainerNode(0, [30], []))
    contents = unwrapped(ContainerNode(0, [1536, 984], [wrapper]), own + inner)
    corrections = contents[: contents.index(own)]
    entries = [
        b"\xff%o\n" % len(corrections),
        b"0\0one\0\1" + changes(**USUAL) + b"P%o\n3\n" % place,
        b"0\0two\0\1" + b"W1\nT\n50\n",
        b"0\1hree\0\0" + b"\n",
        b"\xff36\n",
    ]
    return Draft(
        one + two + b64encode(inner) + bytes(472) + three,
        unwrapped=contents,
        tar=(b"".join(entries), corrections + b"one" + inner),
        history=(WINDOW, 0, 0),
    )


def tar_of(files: dict[bytes, bytes]) -> bytes:
    members = (
        usual(name, len(body)) + body + bytes(-len(body) % 512) for name, body in files.items()
    )
    return b"".join(members) + bytes(1024)


def small_tar(entries: bytes, bodies: bytes = b"one") -> Drafts:
    return [Draft(usual(b"a", 3) + b"one" + bytes(509), tar=(entries, bodies))]


def parts_of(reference: bytes) -> tuple[list[int], list[bytes]]:
    """Where the reference's own streams start, and what they hold."""
    starts, parts, rest = [], [], reference[1:]
    while rest:
        inflater = zlib.decompressobj(-15)
        starts.append(len(reference) - len(rest))
        parts.append(inflater.decompress(rest))
        rest = inflater.unused_data
    return starts, parts


def opened(reference: bytes, is_primed: bool = False) -> Drafts:
    """A coded list of every area, and then a block that opens only the second stream."""
    (_, second, _), (stored, letters, _) = parts_of(reference)
    whole, nested = reference + stored + letters + TEXT, len(reference) + 20
    contents, copies = bytearray(), list[Numbers]()
    text_at = len(whole) - len(TEXT)
    for gap, length, area, start in [
        *((b"#", 19, REFERENCE, text_at + 20 * n) for n in range(4)),
        (b"", 30, HISTORY, 4),
        (b"Row 7 of the", 40, REFERENCE, len(reference) - 10),
        (b"", 25, BLOCK, 3),
        (b" table has", 9, HISTORY, 0),
        (b"", 9, BLOCK, 50),
        (b"", 70, REFERENCE, text_at - 60),
    ]:
        contents += gap
        copies.append((len(contents), length, area, start))
        contents += (contents, NOISE[100:140], whole)[area][start : start + length]
    streams = 3, 1, second - 1, nested - second
    draft = Draft(bytes(contents), tuple(copies), True, history=(WINDOW, 40, 40))
    draft = replace(draft, reference=reference, opening=(1, 0, 1, *streams))
    if is_primed:
        plan, symbols = Plan(Kind.PROSE, is_primed=True), np.frombuffer(draft.literals, np.uint8)
        empty, dictionary = Stream(Level.FAST, plan, len(symbols), 15, 1), Dictionary(whole, False)
        stream = encode_stream(empty, symbols, ignore_progress, False, dictionary)[0]
        draft = replace(draft, method=FOREST, body=b"\0" + stream.pack_header() + stream.body)
    copy = 0, len(letters), REFERENCE, len(reference)
    return [
        Draft(NOISE[100:140], history=(WINDOW, 0, 0)),
        draft,
        Draft(letters, (copy,), reference=reference, opening=(0, 1, second)),
    ]


def good() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    plain = own_copies()
    body = classic.encode(plain.literals, CLASSIC.parameter, ignore_progress, False)[0]
    modelled = replace(plain, method=CLASSIC, body=body)
    yield "good-copies", archive_of(plain, replace(plain, is_coded=True), modelled)
    # Each archive of a file has a history of its own.
    joined = zip(archive_of(*group(is_modelled=True)), archive_of(*wrapped()), strict=True)
    yield "good-history", tuple(map(b"".join, joined))
    yield "good-duplicates", archive_of(many_duplicates())
    yield "good-tar", archive_of(tar(), placed_tar())
    yield "opened-nested", archive_of(*opened(PACKED.read_bytes(), is_primed=True))
    data = tar_of({b"a.txt": TEXT, b"b.gz": gzipped(TEXT * 30), b"c.txt": TEXT})
    yield "good-tar-encoded", compressed(data * 2, level=1, block_size=5000, history=WINDOW)


def changed(drafts: Drafts, index: int, **fields: Any) -> Drafts:
    """The blocks as far as this one."""
    return [*drafts[:index], replace(drafts[index], **fields)]


def refused() -> Iterator[tuple[str, bytes]]:
    plain, blocks, spanned = [own_copies()], group(), wrapped()
    reference = PACKED.read_bytes()
    referring, (_, second, bomb) = opened(reference), parts_of(reference)[0]
    sound, (gap, skip) = b"0\0a\0\1" + changes(**USUAL), spanned[0].plain_spans[1:3]
    words = replace(plain[0], is_coded=True).pack_list()
    longer = bytes([words[0], words[1] + 2]) + words[2:] + bytes(8)
    checksum = blocks[0].checksums[0]
    faults = {
        "unsupported-extras": changed(plain, 0, extras=1 << 20),
        "bad-list-empty-block": [Draft(b"")],
        "bad-list-count": changed(plain, 0, listed=pack_varints(10)),
        "bad-list-short-copy": changed(plain, 0, copies=((61, 7, BLOCK, 31),)),
        "bad-list-long-copy": changed(plain, 0, copies=((129, 20, BLOCK, 0),)),
        "bad-list-own-start": changed(plain, 0, copies=((40, 20, BLOCK, 40),)),
        "bad-list-no-history": changed(plain, 0, copies=((40, 20, HISTORY, 0),)),
        "bad-list-no-reference": changed(plain, 0, copies=((40, 20, REFERENCE, 0),)),
        "bad-list-gap": changed(plain, 0, listed=pack_varints(1, 149, 8, 3)),
        "bad-list-before-block": changed(plain, 0, copies=((40, 20, BLOCK, -1),)),
        "bad-list-no-words": changed(plain, 0, is_coded=True, listed=pack_varints(0, 0)),
        "bad-list-stored": changed(plain, 0, body=plain[0].literals + b"!"),
        "bad-list-words": changed(plain, 0, is_coded=True, listed=longer),
        "bad-history-classic": changed(plain, 0, method=CLASSIC, history=(200, 0, 0)),
        "bad-history-window": changed(blocks, 0, history=((1 << 40) + 1, 0, 0)),
        "bad-history-no-window": changed(blocks, 0, history=(0, 0, 0)),
        "bad-history-early-reach": changed(blocks, 2, history=(200, 160, 161)),
        "bad-history-late-copy": changed(blocks, 3, copies=((0, 30, HISTORY, 201),)),
        "bad-history-far-place": changed(blocks, 0, history=(200, (1 << 60) + 1, 0)),
        "bad-history-reach": changed(blocks, 5, history=(200, 280, 201)),
        "bad-history-copy": changed(blocks, 3, history=(200, 230, 79)),
        "bad-history-mark": changed(blocks, 2, mark=b"Mark"),
        "bad-history-other-window": changed(blocks, 2, history=(201, 160, 160)),
        "bad-history-place": changed(blocks, 2, history=(200, 166, 166)),
        "bad-modelled-many": changed(blocks, 0, modelled=161),
        "bad-modelled-few": changed(blocks, 0, modelled=79),
        "bad-modelled-nothing": changed(blocks, 2, method=FOREST),
        "bad-leader-distance": changed(blocks, 2, leader=(167, 80)),
        "bad-leader-other": changed(blocks, 2, leader=(165, 80)),
        "bad-leader-short": changed(blocks, 4, leader=(266, 111)),
        "bad-leader-alone": [*blocks, Draft(NOISE[50:60], history=(200, 385, 0), leader=(105, 0))],
        "bad-leader-skipped": changed(blocks, 2, leader=(166, (1 << 28) + 1)),
        "bad-checksums-stored": changed(plain, 0, checksums=(checksum,)),
        "bad-checksums-none": changed(blocks, 0, checksums=()),
        "bad-checksums-many": changed(blocks, 0, checksums=(checksum,) * 257),
        "bad-checksums-count": changed(blocks, 0, checksums=(checksum,)),
        "bad-checksums-stream": changed(blocks, 0, checksums=(checksum, checksum)),
        "bad-plain-span-count": changed(spanned, 0, plain_spans=(4,)),
        "bad-plain-span-length": changed(spanned, 0, plain_spans=(1, gap, skip, 4095)),
        "bad-plain-span-bytes": changed(spanned, 0, plain_spans=(1, gap, skip + 1, 4096)),
        "bad-plain-span-end": changed(spanned, 0, plain_spans=(1, 1 << 20, skip, 4096)),
        "bad-plain-span-skip": changed(spanned, 0, plain_spans=(1, gap, 1 << 20, 4096)),
        "bad-duplicate": wrapped(original=10)[:1],
        "bad-opened-step": changed(referring, 2, opening=(0, 1, 0)),
        "bad-opened-start": changed(referring, 2, opening=(0, 1, len(reference))),
        "bad-opened-stream": changed(referring, 2, opening=(0, 1, len(reference) - 1)),
        "bad-opened-size": changed(referring, 2, opening=(0, 2, bomb, len(reference) - bomb)),
        "bad-opened-span": changed(referring, 2, opening=(1, 1, 1, *referring[2].opening[1:])),
        "bad-opened-copy": changed(referring, 2, opening=(0, 0)),
        "bad-opened-before": changed(referring, 2, copies=((0, 150, REFERENCE, -1),)),
        # The third stream starts in the first one's part, and has not ended where that does.
        "bad-opened-part": changed(
            referring, 2, opening=(0, 3, 1, second - 1, len(reference) + 21 - second)
        ),
        "bad-tar-contents": changed(small_tar(sound + b"3\n"), 0, tar_sizes=(1025, 1)),
        "bad-tar-entries": changed(small_tar(sound + b"3\n"), 0, tar_sizes=(50, 51)),
        "bad-tar-cut": small_tar(sound + b"3\n0"),
        "bad-tar-name": small_tar(b"0\0" + b"a" * 101 + sound[3:] + b"3\n"),
        "bad-tar-letter": small_tar(sound + b"q\0" + b"3\n"),
        "bad-tar-field": small_tar(sound + b"3\n" + b"\xff" + changes(b=b"") + b"\n"),
        "bad-tar-octal": small_tar(sound + b"0" * 12 + b"3\n"),
        "bad-tar-digits": small_tar(sound + changes(g=b"000") + b"3\n"),
        "bad-tar-blank-field": small_tar(sound + changes(e=b" ") + b"3\n"),
        "bad-tar-decimal": small_tar(sound + b"8\n"),
        "bad-tar-inline": small_tar(b"0\0a\0\0" + changes(**USUAL) + b"3\non", b""),
        "bad-tar-short-bodies": small_tar(sound + b"3\n", b"on"),
        "bad-tar-size": small_tar(sound + b"Z774\n3\n"),
        "bad-tar-bodies": small_tar(sound + b"3\n", b"one!"),
        "bad-tar-sets": [
            Draft(bytes(7175), ((5, 5120, BLOCK, 0),), tar=(b"\xffZ7\n\n" * 1025, b""))
        ],
        "bad-tar-place": [placed_tar(place=1)],
        "bad-tar-far-place": [placed_tar(place=1 << 20)],
    }
    # At these offsets, the reference's bytes break one of deflate's rules each.
    starts = {"codes": 2, "stored": 3, "match": 4, "type": 5, "header": 6, "symbol": 10}
    starts |= {"runs": 105, "distance": 146}
    for name, start in starts.items():
        faults[f"bad-opened-deflate-{name}"] = changed(referring, 2, opening=(0, 1, start))
    for name, drafts in faults.items():
        yield name, archive_of(*drafts)[0]
    yield "unsupported-coded-list", forgery.block(TEXT, flags=33)
    yield "bad-list-payload", forgery.block(TEXT, flags=17, size=9, payload_size=(1 << 20) + 19)
