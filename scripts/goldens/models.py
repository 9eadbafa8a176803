"""The container, the classic model and the frozen recipes."""

from collections.abc import Iterator
from random import Random

import forgery
import numpy as np

import ctwzip
from ctwzip.fields import pack_varints
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.runtime.arrays import Geometry
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire.method import Method, Model
from ctwzip.wire.stream import STORE, Plan
from goldens.building import coded, compressed, forest_block, planned
from goldens.samples import SHORT, bitmap, machine_code, records, sample, triangle_waves


def cases_by_kind() -> dict[Kind, tuple[bytes, Plan]]:
    source = b"def weigh(tree):\n    if tree.leaves[0]:\n        return {'pw': (pe + child) / 2}\n"
    fasta = sample("genome.fasta", SHORT // 2)
    cases = [
        (sample("prose.txt", 400) + "Größe, дерево, 上下文树.\n".encode() * 2, Plan(Kind.PROSE)),
        (source * 3 + sample("events.json", 240), Plan(Kind.SOURCE)),
        (
            sample("table.csv", 240) + sample("server.log", 300),
            Plan(Kind.TABLE, geometry=Geometry.of_fields(ord(" "))),
        ),
        (records()[:240] + machine_code()[:120] + source, Plan(Kind.BINARY)),
        (machine_code(), Plan(Kind.X86, TransformNumber.ADDRESSES)),
        (records(), Plan(Kind.RECORDS, geometry=Geometry(10))),
        (bitmap(), Plan(Kind.BITMAP, TransformNumber.BITMAP, Geometry(6))),
        (triangle_waves("<i2", 1), Plan(Kind.SAMPLES, TransformNumber.SAMPLES_LE, Geometry(2))),
        (fasta + fasta[100:] * 3, Plan(Kind.DNA)),
    ]
    return {plan.kind: (data, plan) for data, plan in cases}


def pieces_and_repeats() -> tuple[bytes, bytes]:
    text, table, noise = sample("prose.txt", 300), records()[:200], Random(3).randbytes(60)
    literals = text[:100] + noise + table + text[100:]
    data = literals[:200] + (literals[150:200] * 100) + literals[200:] + literals[-1:] * 4096
    layout = pack_varints(2, 200, 5000, 50, 360, 4096, 1, 4, 0, 100, 1, 60, 2, 200, 0, 200)
    streams = [(text, Plan(Kind.PROSE)), (noise, STORE), (table, Plan(Kind.BINARY))]
    body = b"".join(coded(part, plan, Level.DEFAULT) for part, plan in streams)
    return forest_block(layout + body, data), data


def extremes() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    """Data that takes counters to their limits, and rare branches."""
    rng = Random(6)
    opcodes = b"".join(
        escape + bytes([opcode]) + rng.randbytes(1) + b"\x90" * 5
        for escape in (b"", b"\x0f")
        for opcode in range(256)
    )
    moves = bytes.fromhex("488905f0ffffff 488b0510000000 8b442408 c784240001000001000000") * 3
    x86 = Plan(Kind.X86, TransformNumber.ADDRESSES)
    yield "good-every-opcode", planned(opcodes + moves, x86, Level.FAST)
    text = b")" + b"(" * 260 + b"x" + b")" * 260 + b"\n" + b" " * 260 + b"," * 260 + b"\nend"
    for kind in Kind.TABLE, Kind.BINARY:
        yield f"good-long-runs-{kind.name.lower()}", planned(text, Plan(kind), Level.DEFAULT)
    yield "good-no-stride", planned(records()[:200], Plan(Kind.RECORDS), Level.DEFAULT)
    clipped = np.array(rng.choices([-32768, 32767, 0], k=120), "<i2").tobytes()
    for name, number, geometry in (
        ("le", TransformNumber.SAMPLES_LE, Geometry(4)),
        ("be", TransformNumber.SAMPLES_BE, Geometry(2)),
    ):
        yield (
            f"good-clipped-{name}",
            planned(clipped, Plan(Kind.SAMPLES, number, geometry), Level.FAST),
        )
    for strands, level in (2, Level.DEFAULT), (4, Level.FAST):
        echo = b"tree " * 300 + sample("prose.txt", 100) * 3
        yield f"good-{strands}-strands", planned(echo, Plan(Kind.PROSE), level, strands)
    noise = rng.randbytes(4200)
    yield "good-shifted-forest", compressed(noise + forgery.SIGNATURE + noise)


def good() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    prose, noise = sample("prose.txt"), Random(4).randbytes(100)
    for level in Level:
        name = level.name.lower()
        for kind, (data, plan) in cases_by_kind().items():
            yield f"good-{name}-{kind.name.lower()}", planned(data, plan, level)
        lines = b"".join(b"line %d of the tree\n" % (n // 8) for n in range(120_000))
        yield f"long-{name}", planned(lines, Plan(Kind.PROSE), level)
        # Long enough for the matcher to be sure, and then wrong.
        rhyme = b"ab" * 2500 + b"ac" + b"ab" * 20
        yield f"good-{name}-sure-matcher", planned(rhyme, Plan(Kind.PROSE), level)

    wide = "Größe, дерево, 上下文树, 🌳, \ud800 alone.\n" * 6
    for number, encoding in (TransformNumber.UTF16_LE, "le"), (TransformNumber.UTF16_BE, "be"):
        data = wide.encode(f"utf-16-{encoding}", "surrogatepass") + b"!"
        yield f"good-utf16-{encoding}", planned(data, Plan(Kind.PROSE, number), Level.DEFAULT)
    stereo = (
        triangle_waves(">i2", 2) + b"\x07",
        Plan(Kind.SAMPLES, TransformNumber.SAMPLES_BE, Geometry(4)),
    )
    yield "good-stereo-big-endian", planned(*stereo, Level.DEFAULT)
    yield from extremes()
    yield "good-3-strands", planned(prose[:199] * 4, Plan(Kind.PROSE), Level.BEST, strands=3)
    # Nearly every context is new, so more buckets are wanted than the smallest table has.
    crowded = bytes(Random(5).choices(range(100), k=2000))
    yield "good-full-table", planned(crowded, Plan(Kind.BINARY), Level.DEFAULT)
    # The run makes the matcher sure, and then wrong.
    rows = b"ab" * 400 + b"".join(b"%d: row %d of the tree\n" % (n, n * n % 7) for n in range(40))
    yield "good-guesses-default", planned(rows, Plan(Kind.SOURCE, likely=140), Level.DEFAULT, 2)
    yield "good-pieces-and-repeats", pieces_and_repeats()

    for depth in 0, 24, 255:
        data = prose[:200] if depth < 255 else prose[:8] * 8
        yield f"good-classic-{depth}", compressed(data, model="classic", depth=depth)
    yield "good-classic-skewed", compressed(b"\x55" * 400 + bytes(400), model="classic", depth=4)
    # Each bit of the second copy makes a path of new nodes, until no more may be made.
    twice = Random(9).randbytes(9000) * 2 + prose
    yield "long-classic-node-limit", compressed(twice, model="classic", depth=255)
    yield "good-empty", compressed(b"")
    yield "good-stored", compressed(noise)
    yield "good-shifted", compressed(noise + forgery.SIGNATURE)
    yield "good-three-blocks", compressed(prose[:300] + noise * 3 + prose[:250], block_size=300)
    yield "good-concatenated", (ctwzip.compress(noise) + ctwzip.compress(prose), noise + prose)


def refused() -> Iterator[tuple[str, bytes]]:
    data = sample("prose.txt", 300)
    whole = forgery.stored(data, 100)
    first, second, third = forgery.split(whole)
    yield "bad-truncated", whole[:-1]
    yield "bad-no-end-mark", first + second
    yield "bad-missing-block", first + third
    yield "bad-reordered-blocks", second + first + third
    yield "bad-foreign-block", first + forgery.split(forgery.stored(data[::-1], 100))[1] + third
    yield "bad-trailing-junk", whole + b"junk"
    yield "bad-header-checksum", forgery.flip(whole, 9)
    yield "bad-block-checksum", forgery.flip(whole, 50)
    yield "bad-data-checksum", forgery.block(data, data=data[::-1])
    yield "bad-block-size", forgery.block(data, model=Model.FOREST, size=(1 << 28) + 1)
    yield "unsupported-version", whole[:4] + b"\x02" + whole[5:]
    yield "unsupported-flag", forgery.block(data, flags=5)
    yield "unsupported-model", forgery.block(data, model=3)
    yield "unsupported-level", forgery.block(data, model=Model.FOREST, parameter=3)

    one_piece, body = pack_varints(0, 1, 0, len(data)), coded(data, Plan(Kind.PROSE), Level.DEFAULT)
    guessing = one_piece + bytes([body[0] + 32, 0, 0, 128]) + body[3:]
    for level in Level.FAST, Level.BEST:
        yield f"unsupported-{level.name.lower()}-guess", forest_block(guessing, data, level)
    header = one_piece + pack_varints(Kind.PROSE, 0, 0, 0, 1, 2)
    two_symbols = b"\x80\0\0\0\xc0"
    for name, payload in {
        "unsupported-recipe": one_piece + b"\x0a" + body[1:],
        "bad-likely": one_piece + bytes([body[0] + 32, 0, 0, 0]) + body[3:],
        "unsupported-primed-guess": one_piece + bytes([body[0] + 96]) + body[1:],
        "unsupported-filter": one_piece + body[:1] + b"\x07" + body[2:],
        "bad-piece-lengths": pack_varints(0, 1, 0, len(data) - 1) + body,
        "bad-stream-number": pack_varints(0, 1, 1, len(data)) + body,
        "bad-strands": one_piece + body[:4] + b"\x05" + body[5:],
        "bad-payload-length": one_piece + body + b"\0",
        "bad-decomposition-shape": header + two_symbols + b"\xc0" + bytes(8),
        "bad-decomposition-size": header + b"\x80\0\0\0\x80\0" + bytes(8),
    }.items():
        yield name, forest_block(payload, data)
    pixels = one_piece + pack_varints(Kind.BITMAP, TransformNumber.BITMAP, 0, 0, 1, 2)
    yield "bad-pixel-symbols", forest_block(pixels + b"\x80\0\0\0\xa0\x80" + bytes(8), data)
    too_far = pack_varints(1, 1, 4096, 2, 1, 0, 1, Kind.STORED, 0)
    yield "bad-repeat-distance", forest_block(too_far, bytes(4097))
    classic = forgery.encode_payload(Method(Model.CLASSIC, 8), data).payload + bytes(8)
    claims = {"model": Model.CLASSIC, "parameter": 8, "size": len(data), "data": data}
    yield "bad-coded-stream-length", forgery.block(classic, **claims)
