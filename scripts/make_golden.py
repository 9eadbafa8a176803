"""Write the golden archives that tests/golden lacks, from data of our own making.

An archive that is there already is never written again: it stands for every archive that users
have made. The names say what a decoder must do:

    good-*         give the data whose size and SHA-256 stand in contents.tsv
    referring-*    the same, given reference.txt
    long-*         the same, but too long for the slow decoder; these fill the largest tables
    bad-*          refuse it as damaged
    unsupported-*  refuse it as too new
"""

import hashlib
import struct
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

import ctwzip
from ctwzip import varint
from ctwzip.blocks import STORED, Method, Model, carried, stream
from ctwzip.blocks import payload as forest_payload
from ctwzip.blocks.borrowing import Borrowing, Copy, Span, fetch, lesson_of
from ctwzip.blocks.payload import Piece
from ctwzip.blocks.plan import STORE, Plan
from ctwzip.common import Geometry, ignore_progress
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind, Rates, Recipe, Term
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.planning import encode
from ctwzip.planning.stock import Speciality, specialised
from ctwzip.planning.words import choose_codes, count_words
from ctwzip.reference import Contents
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber
from ctwzip.transforms.words import Words

REPOSITORY = Path(__file__).parents[1]
GOLDEN, SAMPLES = REPOSITORY / "tests" / "golden", REPOSITORY / "corpora" / "samples"
sys.path.append(str(GOLDEN.parent))

import forgery  # noqa: E402

SHORT = 480  # bytes of data in most archives; the slow decoder takes a few seconds for 1 KB


def sample(name: str, size: int = SHORT) -> bytes:
    return (SAMPLES / name).read_bytes()[:size]


def machine_code() -> bytes:
    """Instructions of every form that the x86 reader tells apart, with near and far addresses."""
    forms = (
        "55", "4889e5", "8b45fc", "8b0424", "8b042510000000", "8b8c2400010000", "83c408", "c20800",
        "81c400010000", "0f8410000000", "0fb6c0", "660f70c01b", "7405", "b801000000", "c3",
        "e8f0ffffff", "e820000000", "e912345678", "488d05e0ffffff", "4c8b0d00200000",
    )  # fmt: skip
    return bytes.fromhex("".join(Random(1).choices(forms, k=120)))


def records() -> bytes:
    names = (b"\x03ash", b"\x03elm", b"\x03oak")
    return b"".join(struct.pack("<IH4s", 1000 + n, n * n, names[n % 3]) for n in range(SHORT // 10))


def bitmap() -> bytes:
    rows, columns = np.indices((24, 48))
    return np.packbits(((rows - 12) ** 2 + (columns - 24) ** 2) // 40 % 3 == 0).tobytes()


def triangle_waves(dtype: str, channels: int) -> bytes:
    rng = Random(2)
    values = [abs(n * 700 % 24000 - 12000) - 6000 + rng.randrange(9) for n in range(SHORT // 2)]
    return (np.array(values) // np.resize([1, -3][:channels], len(values))).astype(dtype).tobytes()


def cases_by_kind() -> dict[Kind, tuple[bytes, Plan]]:
    source = b"def weigh(tree):\n    if tree.leaves[0]:\n        return {'pw': (pe + child) / 2}\n"
    fasta = sample("genome.fasta", SHORT // 2)
    cases = [
        (sample("prose.txt", 400) + "Größe, дерево, 上下文树.\n".encode() * 2, Plan(Kind.PROSE)),
        (source * 3 + sample("events.json", 240), Plan(Kind.SOURCE)),
        (
            sample("table.csv", 240) + sample("server.log", 300),
            Plan(Kind.TABLE, geometry=Geometry(ord(" "))),
        ),
        (records()[:240] + machine_code()[:120] + source, Plan(Kind.BINARY)),
        (machine_code(), Plan(Kind.X86, TransformNumber.ADDRESSES)),
        (records(), Plan(Kind.RECORDS, geometry=Geometry(10))),
        (bitmap(), Plan(Kind.BITMAP, TransformNumber.BITMAP, Geometry(6))),
        (triangle_waves("<i2", 1), Plan(Kind.SAMPLES, TransformNumber.SAMPLES_LE, Geometry(2))),
        (fasta + fasta[100:] * 3, Plan(Kind.DNA)),
    ]
    return {plan.kind: (data, plan) for data, plan in cases}


def coded(data: bytes, plan: Plan, level: Level, strands: int = 0, table_bits: int = 0) -> bytes:
    """One stream, as it stands in a payload."""
    transform, array = TRANSFORMS[plan.transform], np.frombuffer(data, np.uint8)
    if isinstance(transform, Words):
        text = transform.inner.apply(array, plan.geometry)
        symbols = choose_codes(count_words(text)).substitute(text)
    else:
        symbols = transform.apply(array, plan.geometry)
    strands = strands or 1 + (len(symbols) >= 2 << 20)
    empty = stream.Stream(level, plan, len(data), table_bits or level.shape.table_bits, strands)
    result, _ = stream.encode(empty, symbols, ignore_progress)
    return result.pack_header() + bytes(result.body)


def forest_block(payload: bytes, data: bytes, level: int = Level.DEFAULT) -> bytes:
    return forgery.block(payload, model=Model.FOREST, parameter=level, size=len(data), data=data)


def planned(data: bytes, plan: Plan, level: Level, strands: int = 0) -> tuple[bytes, bytes]:
    """An archive with no repeats and one stream, whatever the planner would have chosen."""
    payload = varint.pack(0, 1, 0, len(data)) + coded(data, plan, level, strands)
    return forest_block(payload, data, level), data


def compressed(data: bytes, **options: object) -> tuple[bytes, bytes]:
    return ctwzip.compress(data, **options), data


def pieces_and_repeats() -> tuple[bytes, bytes]:
    text, table, noise = sample("prose.txt", 300), records()[:200], Random(3).randbytes(60)
    literals = text[:100] + noise + table + text[100:]
    data = literals[:200] + (literals[150:200] * 100) + literals[200:] + literals[-1:] * 4096
    layout = varint.pack(2, 200, 5000, 50, 360, 4096, 1, 4, 0, 100, 1, 60, 2, 200, 0, 200)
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
    yield "good-pieces-and-repeats", pieces_and_repeats()

    for depth in 0, 24, 255:
        data = prose[:200] if depth < 255 else prose[:8] * 8
        yield f"good-classic-{depth}", compressed(data, model="classic", depth=depth)
    yield "good-classic-skewed", compressed(b"\x55" * 400 + bytes(400), model="classic", depth=4)
    yield "good-empty", compressed(b"")
    yield "good-stored", compressed(noise)
    yield "good-shifted", compressed(noise + forgery.SIGNATURE)
    yield "good-three-blocks", compressed(prose[:300] + noise * 3 + prose[:250], block_size=300)
    yield "good-concatenated", (ctwzip.compress(noise) + ctwzip.compress(prose), noise + prose)


def every_part_changed(level: Level, kind: Kind) -> Recipe:
    """Terms of both forms, features that no frozen recipe has in a lane, and every rate."""
    trees = ["zero > b1 > last:3f00 order found > match trust", "word:12345 node depth", "others"]
    trees += ["code code1 > code2 code3", "plane spread > around", "near far", "loudness column"]
    trees += ["op part", "row1 bases", "up phase runs", "same_key after_two"]
    parsed = Recipe.parse(trees, ["node code", "spread plane"], (3,), RECIPES[level][kind].rates)
    frozen, steps = RECIPES[level][kind], (150, 100, 210, 110, 120, 170, 150, 150)
    return Recipe(
        (parsed.lanes * 2)[: level.shape.lanes],
        parsed.selectors + frozen.selectors[2:],
        (Term("last", 0xFFF0), Term("order")),
        (3, 32, 5)[: level.shape.matchers],
        Rates(*map(carried.rate_of, Rates._fields, steps)),
    )


def picture(rows: int, width: int, channels: int, dtype: str) -> bytes:
    """A slope with grain, an edge, and corners at both ends of the range."""
    y, x, colour = np.indices((rows, width, channels))
    grain = np.array(Random(7).choices(range(5), k=y.size)).reshape(y.shape)
    values = np.clip(23 * x + 9 * y + 30 * colour + grain + 90 * (x > y + 3) - 40, 0, 255)
    return (values * (1 if dtype == "u1" else 257)).astype(dtype).tobytes()


def additions() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    """Carried recipes and table sizes, words and photographs."""
    prose = sample("prose.txt")
    for level in Level:
        plan = Plan(
            Kind.SOURCE, geometry=Geometry(101), carried=every_part_changed(level, Kind.SOURCE)
        )
        yield f"good-carried-{level.name.lower()}", planned(prose, plan, level, strands=2)
    crowded = bytes(Random(5).choices(range(100), k=2100))
    payload = varint.pack(0, 1, 0, len(crowded)) + coded(
        crowded, Plan(Kind.BINARY), Level.DEFAULT, table_bits=14
    )
    parameter = Method.forest(Level.DEFAULT, 14).parameter
    yield "good-table-bits", (forest_block(payload, crowded, parameter), crowded)

    rng = Random(8)
    spellings = [a + b for a in ("tree", "w", "лист", "root", "x") for b in "abcdefghijklm"]
    forms = ("{} ", "{} ", "{} ", "{}, ", "({})\r\n", "{}X", "{}:")
    text = "".join(
        rng.choice(forms).format(word.capitalize() if rng.random() < 0.1 else word)
        for word in rng.sample(spellings * 10, 650)
    )
    for name, number, data in (
        ("words", TransformNumber.WORDS, text.encode() + b"\x01\x02\x03\x85"),
        ("words-utf16-le", TransformNumber.WORDS_UTF16_LE, text[:2000].encode("utf-16-le") + b"!"),
        ("words-utf16-be", TransformNumber.WORDS_UTF16_BE, text[:2000].encode("utf-16-be")),
    ):
        plan = specialised(Speciality.WORDS, Level.FAST, number, Geometry(0xB4))
        yield f"good-{name}", planned(data, plan, Level.FAST)

    for name, number, geometry, data in (
        ("grey", TransformNumber.PHOTO, Geometry(20), picture(20, 20, 1, "u1") + bytes(300)),
        ("rgb", TransformNumber.PHOTO, Geometry(37, 3), picture(14, 12, 3, "u1")),
        ("rgba", TransformNumber.PHOTO_BE, Geometry(4, 4), picture(60, 1, 4, "u1")),
        ("16-le", TransformNumber.PHOTO, Geometry(40, 2, 2), picture(40, 10, 2, "<u2")),
        ("16-be", TransformNumber.PHOTO_BE, Geometry(30, 1, 2), picture(32, 15, 1, ">u2") + b"!"),
    ):
        plan = specialised(Speciality.PHOTO, Level.FAST, number, geometry)
        yield f"good-photo-{name}", planned(data, plan, Level.FAST)


def reference_text() -> bytes:
    """A unit and a little more, so that a lesson can be short."""
    return (sample("prose.txt", 4096).ljust(4096) + sample("server.log", 600))[: 4096 + 600]


def referring() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    known = reference_text()
    reference, log = Contents(known), sample("server.log", 1000)[600:]
    copies = (Copy(0, 40, 3000), Copy(100, 500, 3140), Copy(7, 32, 20))
    lesson = lesson_of(reference, (Span(1, 1),), len(log))

    def block(inner: bytes, literals: bytes, method: Method, *taken: Any) -> tuple[bytes, bytes]:
        borrowing = Borrowing(reference.name, *taken)
        data = fetch(borrowing, reference, 0).restore(literals)
        fields = {"model": method.model, "parameter": method.parameter, "size": len(data)}
        return forgery.block(borrowing.pack() + inner, flags=9, data=data, **fields), data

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
        inner = forest_payload.Contents(
            [], [Piece(0, len(log))], [primed(log, table, level, 1)]
        ).pack(True)
        method = Method.forest(level, 15)
        yield f"referring-{level.name.lower()}", block(inner, log, method, (), (Span(1, 1),))
    own = Plan(Kind.BINARY, carried=every_part_changed(Level.FAST, Kind.BINARY))
    streams = [primed(log[:300], table, Level.FAST, 3), primed(log[300:], own, Level.FAST, 1)]
    inner = forest_payload.Contents([], [Piece(0, 300), Piece(1, 100)], streams).pack(True)
    yield (
        "referring-strands",
        block(inner, log, Method.forest(Level.FAST, 15), copies, (Span(1, 1),)),
    )


def refused_additions() -> Iterator[tuple[str, bytes]]:
    data = sample("prose.txt", 300)
    one_piece, body = varint.pack(0, 1, 0, len(data)), coded(data, Plan(Kind.PROSE), Level.FAST)
    for name, (table_bits, changes) in {
        "bad-table-bits": (20, b"\0\0\0"),
        "bad-lane-terms": (14, b"\x80\0\0\0"),
        "bad-lane-parent": (14, b"\x80\0\0\x05\x01\x03"),
        "bad-match-order": (14, b"\0\x08\0\x02"),
        "bad-rate": (14, b"\0\x02\0\x91"),
        "unsupported-feature": (14, b"\x80\0\0\x01\x7f\x03"),
    }.items():
        plan = bytes([0x80 + Kind.PROSE, 0, 0, table_bits]) + changes
        yield name, forest_block(one_piece + plan + body[3:], data, Level.FAST)
    yield "unsupported-table-bits", forest_block(one_piece + body, data, 25 << 2)
    channels = varint.pack(Kind.RECORDS, TransformNumber.PHOTO, 10, 5, 1)
    yield "bad-channels", forest_block(one_piece + channels + body[3:], data, Level.FAST)
    for name, symbols in {
        "bad-word-list": b"\x01\x80\x02xxa\x00b\x00" + b"a" * 200,
        "bad-word-code": b"\x01\x80\x01xa\x00" + b"a" * 200 + b"\x80y",
    }.items():
        empty = stream.Stream(Level.FAST, Plan(Kind.PROSE, TransformNumber.WORDS), len(data), 19)
        words, _ = stream.encode(empty, np.frombuffer(symbols, np.uint8), ignore_progress)
        yield name, forest_block(one_piece + words.pack_header() + words.body, data, Level.FAST)
    name = Contents(reference_text()).name.pack()
    for fault, numbers in {"bad-span": (1, 1, 2, 0), "bad-copy": (0, 1, 0, 300, 2 * 4400)}.items():
        yield fault, forgery.block(name + varint.pack(*numbers), flags=9, size=300, data=data)
    lessonless = varint.pack(0x40 + Kind.PROSE, 0, 1, 1) + bytes(4)
    yield "bad-no-lesson", forest_block(one_piece + lessonless, data, Level.FAST)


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

    one_piece, body = varint.pack(0, 1, 0, len(data)), coded(data, Plan(Kind.PROSE), Level.DEFAULT)
    header = one_piece + varint.pack(Kind.PROSE, 0, 0, 0, 1, 2)
    two_symbols = b"\x80\0\0\0\xc0"
    for name, payload in {
        "unsupported-recipe": one_piece + b"\x0a" + body[1:],
        "unsupported-filter": one_piece + body[:1] + b"\x07" + body[2:],
        "bad-piece-lengths": varint.pack(0, 1, 0, len(data) - 1) + body,
        "bad-stream-number": varint.pack(0, 1, 1, len(data)) + body,
        "bad-strands": one_piece + body[:4] + b"\x05" + body[5:],
        "bad-payload-length": one_piece + body + b"\0",
        "bad-decomposition-shape": header + two_symbols + b"\xc0" + bytes(8),
        "bad-decomposition-size": header + b"\x80\0\0\0\x80\0" + bytes(8),
    }.items():
        yield name, forest_block(payload, data)
    pixels = one_piece + varint.pack(Kind.BITMAP, TransformNumber.BITMAP, 0, 0, 1, 2)
    yield "bad-pixel-symbols", forest_block(pixels + b"\x80\0\0\0\xa0\x80" + bytes(8), data)
    too_far = varint.pack(1, 1, 4096, 2, 1, 0, 1, Kind.STORED, 0)
    yield "bad-repeat-distance", forest_block(too_far, bytes(4097))
    classic = encode(Method(Model.CLASSIC, 8), data).payload + bytes(8)
    claims = {"model": Model.CLASSIC, "parameter": 8, "size": len(data), "data": data}
    yield "bad-coded-stream-length", forgery.block(classic, **claims)


def write_if_missing(name: str, archive: bytes) -> bool:
    path = GOLDEN / f"{name}.ctw"
    if path.exists():
        return False
    path.write_bytes(archive)
    print(f"{path.name}: {len(archive)} bytes")
    return True


def main() -> None:
    if not (GOLDEN / "reference.txt").exists():
        (GOLDEN / "reference.txt").write_bytes(reference_text())
    with open(GOLDEN / "contents.tsv", "a") as contents:
        for name, (archive, data) in chain(good(), additions(), referring()):
            if write_if_missing(name, archive):
                print(name, len(data), hashlib.sha256(data).hexdigest(), sep="\t", file=contents)
    for name, archive in chain(refused(), refused_additions()):
        write_if_missing(name, archive)


if __name__ == "__main__":
    main()
