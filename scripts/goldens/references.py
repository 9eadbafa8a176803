"""Blocks that refer, in the form that has no list of copies."""

from collections.abc import Iterator

import forgery
import numpy as np

from ctwzip.block.encode_streams import encode_stream
from ctwzip.fields import pack_varints, zigzag
from ctwzip.matches.inflated import ReferenceView
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.runtime.arrays import Geometry
from ctwzip.runtime.progress import ignore_progress
from ctwzip.wire.method import STORED, Method, Model, Parts
from ctwzip.wire.payload import Payload, Piece
from ctwzip.wire.prefix import DictionarySpan, ReferenceFields, dictionary_of
from ctwzip.wire.stream import Plan, Stream
from goldens.building import forest_block
from goldens.recipes import every_part_changed
from goldens.samples import reference_text, sample


def good() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    known = reference_text()
    reference, log = ReferenceBytes(known), sample("server.log", 1000)[600:]
    copies = (0, 40, 3000), (100, 500, 3140), (7, 32, 20)  # gap, length, start
    view, refers = ReferenceView.of(reference), STORED.with_parts(Parts.REFERENCE)
    dictionary = dictionary_of(view, (DictionarySpan(1, 1),), len(log))

    def block(
        inner: bytes, literals: bytes, method: Method, copies: tuple, spans: tuple = ()
    ) -> tuple[bytes, bytes]:
        data, numbers, end = b"", [len(copies)], 0
        for gap, length, start in copies:
            data, literals = data + literals[:gap] + known[start : start + length], literals[gap:]
            numbers, end = [*numbers, gap, length, zigzag(start - end - gap)], start + length
        data += literals
        # The copies stand where the count of opened streams would.
        named = ReferenceFields(reference.name, spans).pack()[:-1] + pack_varints(*numbers)
        fields = {"model": method.model, "parameter": method.parameter, "size": len(data)}
        payload, flags = named + inner, 9
        if forgery.SIGNATURE in payload:
            payload, flags = bytes((byte + 1) % 256 for byte in payload), flags | 2
        return forgery.block(payload, flags=flags, data=data, **fields), data

    def primed(data: bytes, plan: Plan, level: Level, strands: int) -> Stream:
        empty = Stream(level, plan._replace(is_primed=True), len(data), 15, strands)
        symbols = np.frombuffer(data, np.uint8)
        return encode_stream(empty, symbols, ignore_progress, False, dictionary)[0]

    yield "referring-stored", block(log, log, STORED, copies)
    yield "referring-only-copies", block(b"", b"", STORED, copies[:1])
    classic = Method(Model.CLASSIC, 8)
    yield (
        "referring-classic",
        block(forgery.encode_payload(classic, log).payload, log, classic, copies),
    )
    table = Plan(Kind.TABLE, geometry=Geometry.of_fields(ord(" ")))
    for level in Level:
        inner = Payload([Piece(0, len(log))], [primed(log, table, level, 1)]).pack(refers)
        method = Method.forest(level, 15)
        yield (
            f"referring-{level.name.lower()}",
            block(inner, log, method, (), (DictionarySpan(1, 1),)),
        )
    own = Plan(Kind.BINARY, carried=every_part_changed(Level.FAST, Kind.BINARY))
    streams = [primed(log[:300], table, Level.FAST, 3), primed(log[300:], own, Level.FAST, 1)]
    inner = Payload([Piece(0, 300), Piece(1, 100)], streams).pack(refers)
    yield (
        "referring-strands",
        block(inner, log, Method.forest(Level.FAST, 15), copies, (DictionarySpan(1, 1),)),
    )
    holds_magic = log + forgery.SIGNATURE
    yield "referring-shifted", block(holds_magic, holds_magic, STORED, copies)
    spans = DictionarySpan(0, 1), DictionarySpan(1, 1)
    dictionary = dictionary_of(view, spans, len(log))
    inner = Payload([Piece(0, len(log))], [primed(log, table, Level.FAST, 1)])
    yield (
        "referring-spans",
        block(inner.pack(refers), log, Method.forest(Level.FAST, 15), (), spans),
    )


def refused() -> Iterator[tuple[str, bytes]]:
    data, name = sample("prose.txt", 300), ReferenceBytes(reference_text()).name
    long_name = name._replace(size=1 << 30)
    for fault, (named, *numbers) in {
        "bad-span": (name, 1, 1, 2, 0),
        "bad-span-count": (long_name, 1025),
        "bad-lesson-size": (long_name, 2, 0, 1000, 5, 25, 0),
        "bad-copy": (name, 0, 1, 0, 300, 2 * 4400),
        "bad-copy-count": (name, 0, 10),
        "bad-copy-length": (name, 0, 1, 0, 31, 0),
    }.items():
        payload = named.pack() + pack_varints(*numbers)
        yield fault, forgery.block(payload, flags=9, size=300, data=data)
    lessonless = pack_varints(0, 1, 0, len(data), 0x40 + Kind.PROSE, 0, 1, 1) + bytes(4)
    yield "bad-no-lesson", forest_block(lessonless, data, Level.FAST)
