"""Carried recipes and table sizes, words and photographs."""

from collections.abc import Iterator
from random import Random

import numpy as np

from ctwzip.block.encode_streams import encode_stream
from ctwzip.fields import pack_varints
from ctwzip.models.forest.features import FEATURES
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import FROZEN, Kind, Rates, Recipe, Term
from ctwzip.planner.presets import Preset, preset_plan
from ctwzip.runtime.arrays import Geometry
from ctwzip.runtime.progress import ignore_progress
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire import carried
from ctwzip.wire.method import Method
from ctwzip.wire.stream import Plan, Stream
from goldens.building import coded, forest_block, planned
from goldens.samples import arm64_code, kerned, machine_code, picture, sample


def with_contexts(base: Recipe, trees: list[str], selectors: str) -> Recipe:
    """It keeps the matchers and rates of `base`."""
    rest = [line for line in str(base).splitlines() if line.split()[0] in ("matches", "rates")]
    text = "\n".join([f"trees {','.join(trees)}", f"selectors {selectors}", *rest])
    return Recipe.parse(text)


def every_part_changed(level: Level, kind: Kind) -> Recipe:
    """Terms of both forms, features that no frozen recipe has in a lane, and every rate."""
    trees = ["zero > b1 > last:3f00 order found > match trust", "word:12345 node depth", "others"]
    trees += ["code code1 > code2 code3", "plane spread > around", "near far", "loudness column"]
    trees += ["op part", "row1 bases", "up phase runs", "same_key after_two"]
    parsed = with_contexts(FROZEN[level][kind], trees, "node code, spread plane")
    frozen, steps = FROZEN[level][kind], (150, 100, 210, 110, 120, 170, 150, 150)
    return Recipe(
        (parsed.lanes * 2)[: level.shape.lanes],
        parsed.selectors + frozen.selectors[2:],
        (Term("last", 0xFFF0), Term("order")),
        (3, 32, 5)[: level.shape.matchers],
        Rates(*map(carried.rate_of, Rates._fields, steps)),
    )


def in_words(symbols: bytes, data: bytes) -> bytes:
    empty = Stream(Level.FAST, Plan(Kind.PROSE, TransformNumber.WORDS), len(data), 19)
    words, _ = encode_stream(empty, np.frombuffer(symbols, np.uint8), ignore_progress)
    payload = pack_varints(0, 1, 0, len(data)) + words.pack_header() + words.body
    return forest_block(payload, data, Level.FAST)


def good() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    prose = sample("prose.txt")
    for level in Level:
        plan = Plan(
            Kind.SOURCE, geometry=Geometry(101), carried=every_part_changed(level, Kind.SOURCE)
        )
        yield f"good-carried-{level.name.lower()}", planned(prose, plan, level, strands=2)
    for level, first in (Level.BEST, 0), (Level.DEFAULT, 32), (Level.DEFAULT, 48):
        names = (list(FEATURES) * 2)[first : first + level.shape.lanes]
        frozen = FROZEN[level][Kind.BINARY]
        own = frozen._replace(lanes=with_contexts(frozen, names, "node code").lanes)
        plan = Plan(Kind.BINARY, geometry=Geometry(44), carried=own)
        mixed = (sample("table.csv", 200) + machine_code()[:100] + sample("events.json", 150)) * 2
        yield f"good-features-from-{first}", planned(mixed, plan, level)
    crowded = bytes(Random(5).choices(range(100), k=2100))
    payload = pack_varints(0, 1, 0, len(crowded)) + coded(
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
        plan = preset_plan(Preset.WORDS, Level.FAST, number, Geometry(0xB4))
        yield f"good-{name}", planned(data, plan, Level.FAST)

    # A word that keeps more than there is, and each flag with each kind of item.
    listed = b"\x02\x80\x00ash\x00\x81\x03xyzelm\x1fs\x02der\x00"
    items = b"\x80\x02\x80\x03\x81x\x03\x02\x81y\x81z\x01\x80\x81x"
    items += b"\x02\x01q\x03\x01\x03\x02k\x03k\x03\x02k(\x80"
    spelled = b"ash AshelmElms elder\x80 elmQ\x03KkK(ash"
    data = b" ".join([spelled] * 12)
    yield "good-word-flags", (in_words(listed + items * 12, data), data)

    for name, number, geometry, data in (
        ("grey", TransformNumber.PHOTO, Geometry(20), picture(20, 20, 1, "u1") + bytes(300)),
        ("rgb", TransformNumber.PHOTO, Geometry(37, 3), picture(14, 12, 3, "u1")),
        ("rgba", TransformNumber.PHOTO_BE, Geometry(4, 4), picture(60, 1, 4, "u1")),
        ("16-le", TransformNumber.PHOTO, Geometry(40, 2, 2), picture(40, 10, 2, "<u2")),
        ("16-rgb", TransformNumber.PHOTO_BE, Geometry(48, 3, 2), picture(26, 8, 3, ">u2")),
        ("16-rgba", TransformNumber.PHOTO, Geometry(56, 4, 2), picture(26, 7, 4, "<u2")),
        ("16-be", TransformNumber.PHOTO_BE, Geometry(30, 1, 2), picture(32, 15, 1, ">u2") + b"!"),
    ):
        plan = preset_plan(Preset.PHOTO, Level.FAST, number, geometry)
        yield f"good-photo-{name}", planned(data, plan, Level.FAST)
    yield from drawings()
    yield from arm64()
    yield from strings()


def strings() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    trees = ["shown > shown1", "gap > spacing", "shown:ff gap", "shown1:ff", "spacing", "b1"]
    recipe = with_contexts(FROZEN[Level.FAST][Kind.SOURCE], trees, "gap shown, spacing gap")
    page = kerned(sample("prose.txt", 200))
    yield "good-strings", planned(page, Plan(Kind.SOURCE, carried=recipe), Level.FAST)


def arm64() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    """With every bit of each feature in a context. The second strand starts within a word."""
    trees = ["inst", "inst1", "inst2", "opcodes", "sources", "results", "writer", "usage"]
    recipe = with_contexts(FROZEN[Level.FAST][Kind.RECORDS], trees, "usage inst, writer results")
    plan = Plan(Kind.RECORDS, TransformNumber.ARM64, Geometry(5), recipe)
    yield "good-arm64", planned(arm64_code(161) + b"odd", plan, Level.FAST, strands=2)
    pages = arm64_code(40) + bytes(4000) + arm64_code(40)
    yield "good-arm64-pages", planned(pages, plan._replace(carried=None), Level.FAST)


def drawings() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    """With every bit of each feature in a context."""
    trees = [
        "sides",
        "shapes",
        "alike",
        "colour",
        "blends",
        "alike:ff sides:ff",
        "blends:ff00",
        "b1",
    ]
    frozen = FROZEN[Level.FAST][Kind.RECORDS]
    recipe = with_contexts(frozen, trees, "alike shapes, blends colour")
    for name, geometry, data in (
        ("rgb", Geometry(37, 3), picture(20, 12, 3, "u1")),
        ("16-rgba", Geometry(40, 4, 2), picture(20, 5, 4, ">u2")),
        ("column", Geometry(1, 2), picture(300, 1, 1, "u1")),
    ):
        flat = bytes(byte & 0xE0 for byte in data)
        plan = Plan(Kind.RECORDS, TransformNumber.DRAWING, geometry, recipe)
        yield f"good-drawing-{name}", planned(flat, plan, Level.FAST)


def refused() -> Iterator[tuple[str, bytes]]:
    data = sample("prose.txt", 300)
    one_piece, body = pack_varints(0, 1, 0, len(data)), coded(data, Plan(Kind.PROSE), Level.FAST)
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
    channels = pack_varints(Kind.RECORDS, TransformNumber.PHOTO, 10, 5, 1)
    yield "bad-channels", forest_block(one_piece + channels + body[3:], data, Level.FAST)
    extra = pack_varints(Kind.RECORDS, TransformNumber.ARM64, 5, 1)
    yield "bad-arm64-symbols", forest_block(one_piece + extra + body[4:], data, Level.FAST)
    for name, symbols in {
        "bad-word-list": b"\x01\x80\x02xxa\x00b\x00" + b"a" * 200,
        "bad-word-code": b"\x01\x80\x01xa\x00" + b"a" * 200 + b"\x80y",
    }.items():
        yield name, in_words(symbols, data)
