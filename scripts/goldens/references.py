"""Blocks that refer."""

from collections.abc import Iterator
from typing import Any

import forgery
import numpy as np

from ctwzip import varint
from ctwzip.blocks import STORED, Method, Model, stream
from ctwzip.blocks import payload as forest_payload
from ctwzip.blocks.borrowing import Borrowing, Copy, Span, fetch, lesson_of
from ctwzip.blocks.payload import Piece
from ctwzip.blocks.plan import Plan
from ctwzip.common import Geometry, ignore_progress
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.planning import encode
from ctwzip.reference import ReferenceBytes
from goldens.building import forest_block
from goldens.recipes import every_part_changed
from goldens.samples import reference_text, sample


def good() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    known = reference_text()
    reference, log = ReferenceBytes(known), sample("server.log", 1000)[600:]
    copies = (Copy(0, 40, 3000), Copy(100, 500, 3140), Copy(7, 32, 20))
    lesson = lesson_of(reference, (Span(1, 1),), len(log))

    def block(inner: bytes, literals: bytes, method: Method, *taken: Any) -> tuple[bytes, bytes]:
        borrowing = Borrowing(reference.name, *taken)
        data = fetch(borrowing, reference, 0).restore(literals)
        fields = {"model": method.model, "parameter": method.parameter, "size": len(data)}
        payload, flags = borrowing.pack() + inner, 9
        if forgery.SIGNATURE in payload:
            payload, flags = bytes((byte + 1) % 256 for byte in payload), flags | 2
        return forgery.block(payload, flags=flags, data=data, **fields), data

    def primed(data: bytes, plan: Plan, level: Level, strands: int) -> stream.Stream:
        empty = stream.Stream(level, plan._replace(is_primed=True), len(data), 15, strands)
        return stream.encode(empty, np.frombuffer(data, np.uint8), ignore_progress, False, lesson)[
            0
        ]

    yield "referring-stored", block(log, log, STORED, copies)
    yield "referring-only-copies", block(b"", b"", STORED, copies[:1])
    classic = Method(Model.CLASSIC, 8)
    yield "referring-classic", block(encode(classic, log).payload, log, classic, copies)
    table = Plan(Kind.TABLE, geometry=Geometry(ord(" ")))
    for level in Level:
        inner = forest_payload.Parts([], [Piece(0, len(log))], [primed(log, table, level, 1)]).pack(
            True
        )
        method = Method.forest(level, 15)
        yield f"referring-{level.name.lower()}", block(inner, log, method, (), (Span(1, 1),))
    own = Plan(Kind.BINARY, carried=every_part_changed(Level.FAST, Kind.BINARY))
    streams = [primed(log[:300], table, Level.FAST, 3), primed(log[300:], own, Level.FAST, 1)]
    inner = forest_payload.Parts([], [Piece(0, 300), Piece(1, 100)], streams).pack(True)
    yield (
        "referring-strands",
        block(inner, log, Method.forest(Level.FAST, 15), copies, (Span(1, 1),)),
    )
    holds_magic = log + forgery.SIGNATURE
    yield "referring-shifted", block(holds_magic, holds_magic, STORED, copies)
    spans = Span(0, 1), Span(1, 1)
    lesson = lesson_of(reference, spans, len(log))
    inner = forest_payload.Parts([], [Piece(0, len(log))], [primed(log, table, Level.FAST, 1)])
    yield "referring-spans", block(inner.pack(True), log, Method.forest(Level.FAST, 15), (), spans)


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
        payload = named.pack() + varint.pack(*numbers)
        yield fault, forgery.block(payload, flags=9, size=300, data=data)
    lessonless = varint.pack(0, 1, 0, len(data), 0x40 + Kind.PROSE, 0, 1, 1) + bytes(4)
    yield "bad-no-lesson", forest_block(lessonless, data, Level.FAST)
