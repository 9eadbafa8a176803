"""Blocks that are unwrapped. Most store their contents, so that the slow decoder is quick."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from random import Random
from typing import Any

import forgery
import numpy as np
from wrappings import (
    OddDeflater,
    apng,
    as_gzip,
    deflated,
    folded,
    gzipped,
    in_ascii85,
    in_base64,
    in_lines,
    png,
    zipped,
)

from ctwzip.errors import DamagedError
from ctwzip.fields import pack_varints
from ctwzip.formats.ascii85.rebuild import Ascii85
from ctwzip.formats.base64 import rebuild as base64_rebuild
from ctwzip.formats.base64.rebuild import Base64, Lines
from ctwzip.formats.corrections import Corrections, _code_fields
from ctwzip.formats.deflate.inflate import inflate
from ctwzip.formats.deflate.matcher import DeflateParameters
from ctwzip.formats.deflate.rebuild import Deflate
from ctwzip.formats.png.rebuild import Chunks, FrameChunks, Rows
from ctwzip.formats.rebuild import ContainerNode, Layer, Rebuilder, Wrapper, write_outline
from ctwzip.formats.unwrap import take_off
from ctwzip.models.coder import Encoder
from ctwzip.models.forest.levels import Level
from ctwzip.planner.blocks import BlockCutter
from ctwzip.runtime.progress import ignore_progress
from ctwzip.wire.method import Method
from goldens.building import compressed
from goldens.samples import picture, reference_text, sample


def padded(data: bytes, contents_size: int) -> bytes:
    """A payload may not be longer than its block, so the block starts with a repeat."""
    return bytes(4097 + contents_size) + data


def block_of(contents: bytes, data: bytes, **header: Any) -> bytes:
    """With one stored stream, less the longest run of zeros."""
    start = contents.find(bytes(4097)) + 1
    rest = contents[start:].lstrip(b"\0") if start else contents
    literals, zeros = contents[:start] + rest, len(contents) - start - len(rest)
    repeats = pack_varints(1, start, zeros, 1) if start else pack_varints(0)
    payload = (
        pack_varints(len(contents)) + repeats + pack_varints(1, 0, len(literals), 0) + literals
    )
    model = Method.forest(Level.FAST, 0).holding(len(contents)).model_byte
    return forgery.block(payload, model=model, **{"size": len(data), "data": data, **header})


def contents_for(node: ContainerNode, substream: bytes) -> tuple[bytes, bytes]:
    """The contents and the block, as far as they can be made, for a node that may be impossible."""
    encoder, data = Encoder(), b""
    corrections = Corrections(encoder)
    with suppress(DamagedError, KeyError):  # The registry lacks an unknown layer.
        write_outline(node, corrections)
        substreams = [np.frombuffer(substream, np.uint8)]
        data = (
            Rebuilder(corrections, substreams, len(substream), ignore_progress)
            .rebuild(node)[0]
            .tobytes()
        )
    words = encoder.finish()
    return pack_varints(len(words) // 4) + words + substream, data


def around(inner: bytes, *layers: Layer, dropped: int = 0) -> tuple[ContainerNode, bytes]:
    """The layers go from the inside out. Also the one substream."""
    node, zeros = ContainerNode(0, [len(inner)], []), len(padded(b"", 2 * len(inner)))
    for layer in layers:
        node = ContainerNode(0, [0, 0], [Wrapper(layer, dropped, node)])
    return node._replace(gaps=[zeros, 0]), bytes(zeros) + inner


def deflate_of(
    stream: bytes, parameters: DeflateParameters, skipped: int = 0
) -> tuple[bytes, Deflate]:
    """The plain text, and the layer of the blocks that follow the skipped ones."""
    array = np.frombuffer(stream, np.uint8)
    plain, parse, _, _ = inflate(array, 0, b"", 1 << 20, 1 << 20)
    window, bit = b"", 0
    if skipped:
        window, bit = (
            plain[: parse.blocks["end"][skipped - 1]].tobytes(),
            int(parse.blocks["end_bit"][skipped - 1]),
        )
        parse = inflate(array, bit, window, 1 << 20, 1 << 20).parse
    return plain.tobytes(), Deflate(len(window), bit % 8, parameters, parse)


def built(inner: bytes, *layers: Layer, dropped: int = 0) -> tuple[bytes, bytes]:
    contents, data = contents_for(*around(inner, *layers, dropped=dropped))
    return block_of(contents, data), data


def lines_of(marks: list[int], *texts: bytes) -> Lines:
    return Lines(texts, 0, np.array(marks, np.uint8))


def good() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    prose, log = sample("prose.txt", 4000), sample("server.log", 9000)
    noise = Random(1).randbytes(1500)
    yield "good-gzip", compressed(gzipped(log[:1500]), level=1, unwrap=True)
    yield (
        "good-base64-stored",
        compressed(
            b"<" + in_base64(Random(0).randbytes(4200), 76, b"\r\n") + b">", level=1, unwrap=True
        ),
    )
    yield (
        "referring-unwrapped",
        compressed(gzipped(prose + b"More."), level=1, unwrap=True, reference=reference_text()),
    )

    # Far enough apart for every reach to matter, and with chains too long for the search.
    far = (
        prose + log + bytes(Random(2).choices(b"abc", k=3000)) + sample("table.csv", 16_600) + prose
    )
    greedy = DeflateParameters(4, 8, 0, 4, 4, short_reach=1 << 15)
    for name, (stream, parameters) in {
        "lazy": (deflated(far, window=-15), DeflateParameters()),
        "greedy": (deflated(log, 1, -15, flush=zlib.Z_PARTIAL_FLUSH, every=2000), greedy),
        "erratic": (
            deflated(far, 9, -15, 6),
            DeflateParameters(8, 20, 9, 5, 30, 4, 1 << 15, 0, 0, 1),
        ),
        "long-codes": (
            deflated(skewed(), window=-15, strategy=zlib.Z_HUFFMAN_ONLY),
            DeflateParameters(0),
        ),
        "odd": (
            OddDeflater(3).deflate(prose + bytes(1500)),
            DeflateParameters(hash_bits=8, is_erratic=1),
        ),
        "odd-runs": (OddDeflater(4).deflate(b"a" * 6000), DeflateParameters(hash_bits=16)),
    }.items():
        archive, data = built(*deflate_of(stream, parameters))
        assert data.endswith(stream)
        yield f"good-deflate-{name}", (archive, data)
    plain, layer = deflate_of(deflated(log, window=-15, memory=1), DeflateParameters(), skipped=3)
    cut = layer.parse._replace(blocks=layer.parse.blocks[:-2])
    yield (
        "good-deflate-middle",
        built(plain[: cut.blocks["end"][-1]], replace(layer, parse=cut), dropped=9),
    )
    yield "good-chunks-middle", built(noise, Chunks(100, 12345, (256, 1000, 5000)), dropped=2)
    yield "good-base64-url", built(noise, Base64(1, b"\n" + b" " * 15, 25))
    yield "good-base64-escaped", built(noise, Base64(2, b"\\n", 8))
    zeros = noise[:400] + bytes(9) + noise[400:800] + bytes(5)
    yield "good-ascii85", built(zeros, Ascii85())
    yield "good-ascii85-no-z", built(zeros + b"!", Ascii85(0))
    yield "good-frame-middle", built(noise, FrameChunks(100, 12345, (256, 5000), 7), dropped=2)
    marks = Random(5).choices([0, 1, 2, 3], [60, 1, 1, 1], k=2 * len(prose))
    yield "good-lines-odd", built(prose, lines_of(marks, b"ee ", b"\n", b"", b"-" * 40), dropped=1)
    yield "good-eight-layers", built(noise[:243], *[Base64()] * 5, *[Chunks(1 << 20)] * 3)

    def pixels(rows: int, width: int, channels: int, dtype: str) -> np.ndarray:
        return np.frombuffer(picture(rows, width, channels, dtype), np.uint8).reshape(
            rows, width, -1
        )

    image = png(pixels(30, 25, 3, "u1"), chunk_size=256)
    for name, data in {
        "png": image,
        "png-interlaced": png(pixels(19, 21, 4, ">u2"), 16, 300, interlaced=True),
        "apng": apng([pixels(30, 25, 3, "u1"), pixels(21, 17, 3, "u1")], 256),
        "vcard": folded(b"PHOTO;ENCODING=b:" + in_base64(image)),
        "lines-mixed": in_lines(
            in_base64(gzipped(prose)),
            [61, 70, 76],
            [b"&#13;\n", b"\\n"],
            {b"+": [b"+", b"\\u002b"], b"/": [b"\\/"]},
        ),
        "ascii85-pdf": in_ascii85(deflated(prose), 64),
        "nested": zipped(
            {
                "a": prose,
                "b": b'"' + in_base64(image) + b'"',
                "c": as_gzip(OddDeflater(5).deflate(log[:2000])),
            }
        ),
    }.items():
        data = padded(data, 12_000)
        unwrapped = take_off(
            BlockCutter(0).next_block(data, None)[1].found_in(data), ignore_progress
        )
        yield f"good-{name}", (block_of(unwrapped.contents, data), data)


def skewed() -> bytes:
    """Counts that grow as Fibonacci's numbers do, for a code that is too deep."""
    counts = [1, 2]
    while len(counts) < 18:
        counts.append(counts[-1] + counts[-2])
    data = [symbol for symbol, count in enumerate(counts, 65) for _ in range(count)]
    Random(3).shuffle(data)
    return bytes(data)


class _Unknown(Base64):
    NUMBER = 255


class _NoWidth(Lines):
    """Writes a line of no digits, which no marks can describe."""

    def rebuild(self, inner: Any, corrections: Corrections, *_: Any) -> Any:
        self._code_texts(corrections, 1)
        contexts = np.array([base64_rebuild._BREAK, base64_rebuild._WIDTH], np.int64)
        table = np.zeros((base64_rebuild._CONTEXTS.count, 3), np.int64)
        _code_fields(corrections.state(base64_rebuild._CONTEXTS), table, contexts, 0 * contexts)
        return inner


def refused() -> Iterator[tuple[str, bytes]]:
    noise, prose = Random(1).randbytes(300), sample("prose.txt", 900)
    node, substream = around(noise, Base64())
    contents, data = contents_for(node, substream)
    yield "unsupported-bulk", forgery.block(noise, model=4 * 61 + 2)
    yield "unsupported-classic-bulk", forgery.block(noise, model=4 * 1 + 1)
    yield (
        "bad-contents-size",
        forgery.block(pack_varints(10_241) + bytes(9), model=4 * 1 + 2, size=300),
    )
    yield (
        "bad-expansion",
        forgery.block(pack_varints(256 * 300 + 1) + bytes(9), model=4 * 60 + 2, size=300),
    )
    yield "bad-shelves", block_of(contents + b"!", data)
    yield "bad-rebuilt-size", block_of(contents, data + b"!")
    words = contents[0]
    yield (
        "bad-notes-length",
        block_of(bytes([words + 2]) + contents[1 : 1 + 4 * words] + bytes(8) + substream, data),
    )

    plain, layer = deflate_of(deflated(prose, window=-15), DeflateParameters())

    def spoiled(field: str, value: int, records: str = "blocks") -> Deflate:
        changed = getattr(layer.parse, records).copy()
        changed[field] = value
        return replace(layer, parse=layer.parse._replace(**{records: changed}))

    marks = layer.parse.marks.copy()
    marks[:3] = 0x80, 9, 0
    bits = bytes(byte & 1 for byte in Random(4).randbytes(12_000))
    literals = deflated(bits, window=-15, strategy=zlib.Z_HUFFMAN_ONLY)
    empty_block = b"\0\0\0\xff\xff"
    zeros, stored = deflate_of(deflated(bytes(1 << 16), 0, -15), DeflateParameters())
    joined = stored.parse.blocks[-1:].copy()
    joined["tokens"] = len(zeros)
    for name, (inner, *layers) in {
        "unsupported-layer": (noise, _Unknown()),
        "bad-nesting": (noise, *[Chunks(1 << 20)] * 9),
        "bad-parcel-size": (noise, *[Rows(1, 1)] * 6),
        "bad-base64-groups": (noise + b"!", Base64()),
        "bad-base64-line": (noise, Base64(0, b"\n", 7)),
        "bad-lines-break": (noise, lines_of([2, 0] * 300, b"", b"\n")),
        "bad-lines-escape": (noise, lines_of([0, 2] * 300, noise[:1], b"\n")),
        "bad-lines-list": (noise, lines_of([], b"", b" " * 90)),
        "bad-lines-size": (noise, lines_of([1, 0] * 300, b"", b"\r\n")),
        "bad-lines-texts": (noise, lines_of([], *[b""] * 65)),
        "bad-lines-width": (noise, _NoWidth()),
        "bad-chunk-size": (noise, Chunks(10, 0, (255, 255))),
        "bad-frame-chunk-size": (noise, FrameChunks(10, 0, (255, 255))),
        "bad-frame-sequence": (noise, FrameChunks(10, 0, (256, 256), 1 << 31)),
        "bad-ascii85-z": (noise, Ascii85(2)),
        "bad-filter": (noise, Rows(100, 1, np.array([0, 5, 0], np.uint8))),
        "bad-rows": (noise, Rows(7, 1)),
        "bad-window": (plain, replace(layer, window=901)),
        "bad-block-type": (plain, spoiled("type", 3)),
        "bad-padding": (plain, spoiled("last_bits", 255)),
        "bad-code-length": (plain, spoiled("lengths", 16, "headers")),
        "bad-run": (plain, spoiled("runs", 2, "headers")),
        "bad-distance": (plain, replace(layer, parse=layer.parse._replace(marks=marks))),
        "bad-steps": deflate_of(literals, DeflateParameters(4096, 258, 258, 258)),
        "bad-deflate-size": deflate_of(
            empty_block * 20 + deflated(b"a", window=-15), DeflateParameters()
        ),
        "bad-stored-size": (zeros, replace(stored, parse=stored.parse._replace(blocks=joined))),
    }.items():
        contents, _ = contents_for(*around(inner, *layers))
        yield name, block_of(contents, contents)

    # But for the one limit, each of these would give the substream's zeros.
    node, substream = around(noise, *[Rows(1, 1)] * 6)
    hollow = Wrapper(Base64(), 0, ContainerNode(0, [0], []))
    for name, wrappers, inner in (
        ("bad-extent", [node.wrappers[0]._replace(dropped=1 << 20)], noise),
        ("bad-wrapper-count", [hollow] * 400, b""),
    ):
        own = substream[: node.gaps[0]]
        contents, _ = contents_for(
            ContainerNode(0, [len(own)] + [0] * len(wrappers), wrappers), own + inner
        )
        yield name, block_of(contents, own)
