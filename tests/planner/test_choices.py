"""The encoder tells kinds of data apart, and gives each a plan that suits it."""

import io
import struct
import tarfile
import zlib
from pathlib import Path
from random import Random

import numpy as np
import pytest
from forgery import decode_payload, encode_payload
from goldens import building
from goldens.samples import arm64_code, kerned
from specimens import (
    PROSE,
    SAMPLES,
    SHARED,
    array,
    book,
    drawing,
    fastq,
    noise,
    photograph,
    program,
    rings,
    sam,
    streams_of,
    table_of_records,
    wave,
    words,
)

import ctwzip
from ctwzip.block import selfcheck
from ctwzip.fields import FieldReader
from ctwzip.models.forest.decomposition import BYTE_ORDER, LEAF, Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import FROZEN, Kind
from ctwzip.planner import streams
from ctwzip.planner.candidates import rivals
from ctwzip.planner.decompositions import fitted_decomposition
from ctwzip.planner.presets import KIND_OF, Preset, preset_plan, preset_recipe
from ctwzip.planner.race import Sample, Trial, race
from ctwzip.planner.split import plan_pieces
from ctwzip.runtime.arrays import Geometry, count_symbols
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire import carried
from ctwzip.wire.method import Method, Model
from ctwzip.wire.payload import Payload
from ctwzip.wire.stream import STORE, Plan

DEFAULT = Method(Model.FOREST, Level.DEFAULT)


def plans_of(data):
    return [plan for plan, _ in plan_pieces(array(data), Level.DEFAULT)]


def stock(preset, transform, *geometry):
    return preset_plan(preset, Level.DEFAULT, transform, Geometry(*geometry))


def bmp(height, width):
    pixels = np.frombuffer(photograph(height, width, 3), np.uint8).reshape(height, -1)
    header = struct.pack("<2s8xIIiiHHI20x", b"BM", 54, 40, width, height, 1, 24, 0)
    return header + np.pad(pixels, ((0, 0), (0, -3 * width % 4))).tobytes()


KINDS_OF_DATA = {
    "prose": (lambda: PROSE, Plan(Kind.PROSE)),
    "source": (lambda: Path(__file__).read_bytes(), Plan(Kind.SOURCE)),
    "csv": ((SAMPLES / "table.csv").read_bytes, Plan(Kind.TABLE, geometry=Geometry(ord(",")))),
    "log": ((SAMPLES / "server.log").read_bytes, Plan(Kind.TABLE, geometry=Geometry(ord(" ")))),
    "pdf page": (lambda: kerned(PROSE), stock(Preset.KERNED, TransformNumber.NONE)),
    "fasta": ((SAMPLES / "genome.fasta").read_bytes, Plan(Kind.DNA)),
    "utf-16": (
        lambda: PROSE.decode().encode("utf-16-le"),
        Plan(Kind.PROSE, TransformNumber.UTF16_LE),
    ),
    "chinese utf-16": (
        lambda: ("上下文树给每个可能的模型一个权重。" * 4 + "\n").encode("utf-16-be") * 20,
        Plan(Kind.PROSE, TransformNumber.UTF16_BE),
    ),
    "mono": (lambda: wave("<i2", 1), Plan(Kind.SAMPLES, TransformNumber.SAMPLES_LE, Geometry(2))),
    "stereo": (lambda: wave(">i2", 2), Plan(Kind.SAMPLES, TransformNumber.SAMPLES_BE, Geometry(4))),
    "records": (table_of_records, Plan(Kind.RECORDS, geometry=Geometry(11))),
    "bitmap": (rings, Plan(Kind.BITMAP, TransformNumber.BITMAP, Geometry(100))),
    "fastq": (lambda: fastq(400), stock(Preset.FASTQ, TransformNumber.NONE, ord(" "))),
    "sam": (lambda: sam(400), stock(Preset.SAM, TransformNumber.NONE, ord("\t"))),
    "ppm": (
        lambda: b"P6\n# a comment\n300 320\n255\n" + photograph(320, 300, 3),
        stock(Preset.PHOTO, TransformNumber.PHOTO, 900, 3),
    ),
    "16-bit pgm": (
        lambda: b"P5 210 200\n 65535\n" + photograph(200, 210, 1, ">u2"),
        stock(Preset.PHOTO, TransformNumber.PHOTO_BE, 420, 1, 2),
    ),
    "raw pixels": (
        lambda: photograph(320, 300, 3),
        stock(Preset.PHOTO, TransformNumber.PHOTO, 900, 3),
    ),
    "raw 16-bit pixels": (
        lambda: photograph(200, 210, 1, "<u2"),
        stock(Preset.PHOTO, TransformNumber.PHOTO, 420, 1, 2),
    ),
    "drawing": (
        lambda: b"P6 200 200 255\n" + drawing(200, 200),
        stock(Preset.DRAWING, TransformNumber.DRAWING, 600, 3),
    ),
    "x86": (program, Plan(Kind.X86, TransformNumber.ADDRESSES)),
    "arm64": (lambda: arm64_code(4096), stock(Preset.ARM64, TransformNumber.ARM64, 5)),
    "noise": (lambda: noise(50_000), STORE),
    "deflated": (lambda: zlib.compress(words(300_000)), STORE),
}


@pytest.mark.parametrize("name", KINDS_OF_DATA)
def test_each_kind_of_data_is_recognised_restored_and_measured(name):
    make, plan = KINDS_OF_DATA[name]
    data = make()
    assert plans_of(data) == [plan]
    encoded = encode_payload(DEFAULT, data, measure=True)
    assert decode_payload(encoded.method, encoded.payload, len(data)) == data
    assert len(encoded.costs) == len(data)
    assert encoded.costs.sum() / 8 == pytest.approx(len(encoded.payload), rel=0.01, abs=8)


def test_8_bit_samples_are_not_taken_for_text():
    samples = (np.frombuffer(wave("<i2", 1), "<i2") // 60 + 128).astype(np.uint8)
    assert [plan.kind for plan in plans_of(samples.tobytes())] == [Kind.RECORDS]


def test_a_counter_is_not_taken_for_noise():
    assert STORE not in plans_of(np.arange(1 << 16, dtype="<u2").tobytes())


def test_a_counter_that_passes_e8_is_not_taken_for_code():
    rows = (struct.pack("<HHI", row, column, 0) for row in range(200, 260) for column in range(256))
    assert Kind.X86 not in [plan.kind for plan in plans_of(b"".join(rows))]


@pytest.mark.parametrize("offset", range(4))
def test_arm64_code_is_cut_out_in_whole_instructions(offset):
    code, before = arm64_code(2048), words(2048 + offset)
    data = before + code + b"!" + code + words(3000)
    pieces = plan_pieces(array(data), Level.FAST)
    edges = np.cumsum([0, *(length for _, length in pieces)])
    found = [n for n, (plan, _) in enumerate(pieces) if plan.transform == TransformNumber.ARM64]
    assert [edges[n] % 4 for n in found] == [offset, (offset + 1) % 4]
    assert all(pieces[n][1] % 4 == 0 and abs(pieces[n][1] - len(code)) <= 512 for n in found)
    assert ctwzip.decompress(ctwzip.compress(data, 1)) == data


def test_tables_are_not_taken_for_arm64_code():
    floats = np.random.default_rng(0).normal(0, 1e-3, 5000).astype("<f4").tobytes()
    counter = np.arange(0xF9400000, 0xF9402000, dtype="<u4").tobytes()
    data = arm64_code(20) + floats + counter + noise(9000) + program()
    assert TransformNumber.ARM64 not in [plan.transform for plan in plans_of(data)]


def test_a_tar_of_mixed_files_costs_about_what_its_members_do():
    members = [KINDS_OF_DATA[name][0]() for name in ("mono", "csv", "records", "noise", "fasta")]
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for number, member in enumerate(members):
            info = tarfile.TarInfo(str(number))
            info.size = len(member)
            tar.addfile(info, io.BytesIO(member))
    together = ctwzip.compress(packed.getvalue())
    assert ctwzip.decompress(together) == packed.getvalue()
    assert len(together) < 1.03 * sum(len(ctwzip.compress(member)) for member in members)


def test_a_header_that_would_put_the_colours_out_of_step_is_cut_off():
    data = bmp(120, 101)
    (_, header), (plan, _) = plan_pieces(array(data), Level.DEFAULT)
    assert (header, plan) == (54, stock(Preset.PHOTO, TransformNumber.PHOTO, 304, 3))
    assert ctwzip.decompress(ctwzip.compress(data)) == data


@pytest.mark.parametrize(
    "header",
    [b"P6 0 0 255\n", b"P5 999999 9 65535\n", b"P6 1 1 255\n", bmp(2, 2)[:10] + b"\xff" * 44],
)
def test_a_header_that_lies_does_no_harm(header):
    data = header + photograph(40, 60, 3)
    assert ctwzip.decompress(ctwzip.compress(data, 1)) == data


def test_a_table_whose_look_changes_keeps_one_plan():
    rng, row = Random(0), struct.Struct("<I24sI")
    names = [rng.choice(PROSE.split()).ljust(24) for _ in range(50)]
    printable = int.from_bytes(b"AAAA", "little")
    rows = [row.pack(printable + n % 26, rng.choice(names), printable) for n in range(6000)]
    rows += [row.pack(n, rng.choice(names), rng.randrange(99)) for n in range(6000)]
    assert plans_of(b"".join(rows)) == [Plan(Kind.RECORDS, geometry=Geometry(32))]


def test_a_trial_overrules_a_wrong_first_guess():
    rng = Random(0)
    cities = ["".join(rng.choices("abcdefgh", k=6)) for _ in range(300)]
    columns = [rng.choice(cities) for _ in range(7)]
    lines = []
    for _ in range(4000):  # Each word is mostly the one above it, which prose does not look at.
        columns = [word if rng.random() < 0.7 else rng.choice(cities) for word in columns]
        lines.append(" ".join(columns) + "\n")
    data = "".join(lines).encode()
    (guess,), archive = plans_of(data), ctwzip.compress(data)
    assert guess.kind == Kind.PROSE != streams_of(archive)[0].plan.kind
    assert len(archive) < 0.95 * len(building.coded(data, guess, Level.DEFAULT))


@pytest.mark.parametrize("make", [fastq, sam])
def test_a_short_stream_keeps_a_frozen_recipe_and_a_long_one_carries_its_own(make):
    (short,), (long,) = (streams_of(ctwzip.compress(make(reads))) for reads in (3, 1500))
    assert short.plan.carried is None
    assert long.plan.carried is not None


@pytest.mark.parametrize(
    ("letters", "encoding", "transform"),
    [
        ("etaoinshrdlucmfw", "utf-8", TransformNumber.WORDS),
        ("оеаинтсрвлкмдпуя", "utf-8", TransformNumber.WORDS),
        ("αοιετσνηυρπκμλωδ", "utf-16-le", TransformNumber.WORDS_UTF16_LE),
    ],
)
def test_a_long_text_in_any_alphabet_gets_codes_for_its_words(letters, encoding, transform):
    data = book(1_200_000, letters).decode(errors="ignore").encode(encoding)
    encoded = encode_payload(Method(Model.FOREST, Level.FAST), data, measure=True)
    (coded,) = Payload.read(encoded.payload, len(data), encoded.method).streams
    assert coded.plan.transform == transform
    assert coded.packed_size < len(building.coded(data, plans_of(data)[0], Level.FAST))
    assert decode_payload(encoded.method, encoded.payload, len(data)) == data
    assert encoded.costs.sum() / 8 == pytest.approx(len(encoded.payload), rel=0.001)


def test_a_long_text_whose_words_do_not_recur_gets_no_codes():
    data = bytes(Random(0).choices(b"abcdefghijklmnopqrstuvwxyz  ", k=600_000))
    assert streams_of(ctwzip.compress(data, 1))[0].plan.transform == TransformNumber.NONE


@pytest.mark.parametrize("level", Level)
@pytest.mark.parametrize("preset", Preset)
def test_every_stock_recipe_can_be_carried(preset, level):
    recipe, frozen = preset_recipe(preset, level), FROZEN[level][KIND_OF[preset]]
    assert carried.read(FieldReader(carried.pack(recipe, frozen)), frozen) == recipe


def test_progress_adds_up_to_the_block():
    data, steps = words(100_000) + noise(70_000) + bytes(9000), []
    encoded = encode_payload(DEFAULT, data, steps.append)
    assert sum(steps) == len(data) and len(steps) > 3
    decode_payload(encoded.method, encoded.payload, len(data), progress=steps.append)
    assert sum(steps) == 2 * len(data)


def test_a_wrong_known_answer_stops_the_writing(monkeypatch):
    monkeypatch.setitem(selfcheck._ANSWERS, DEFAULT, 0)
    selfcheck._check_once.cache_clear()
    with pytest.raises(ctwzip.CtwzipError, match="self-check"):
        ctwzip.compress(PROSE)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the Calgary corpus is not beside the repository")
@pytest.mark.parametrize(("level", "most"), [(1, 669_139), (6, 626_287), (9, 606_711)])
def test_the_calgary_corpus_stays_small(level, most):
    files = (SHARED / "corpora/calgary").iterdir()
    assert sum(len(ctwzip.compress(path.read_bytes(), level)) for path in files) <= most


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("SAMPLES_LE", wave("<i2", 1)),
        ("PHOTO", b"P5 200 200 255\n" + photograph(200, 200, 1)),
    ],
    ids=["sound", "photograph"],
)
def test_a_predictor_that_fails_its_self_check_writes_nothing(monkeypatch, name, data):
    monkeypatch.setitem(selfcheck._TRANSFORM_ANSWERS, name, 0)
    selfcheck.check_transform.cache_clear()
    with pytest.raises(ctwzip.CtwzipError, match="a predictor fails its self-check"):
        ctwzip.compress(data)


@pytest.mark.parametrize(("level", "guesses"), [(1, False), (6, True), (9, False)])
def test_a_long_stream_that_is_easy_to_predict_is_guessed(level, guesses, monkeypatch):
    monkeypatch.setattr("ctwzip.planner.streams._WORTH_HURRYING", 100_000)
    monkeypatch.setitem(streams._WORTH_A_TRIAL, Level.FAST, 100_000)
    log = b"".join(b"GET /page/%d HTTP/1.1 200 from the usual client\n" % n for n in range(3000))
    archive = ctwzip.compress(log, level)
    assert [bool(each.plan.likely) for each in streams_of(archive)] == [guesses]
    assert ctwzip.decompress(archive) == log
    assert not any(each.plan.likely for each in streams_of(ctwzip.compress(book(150_000), level)))


def test_an_arm64_transform_that_fails_its_self_check_writes_nothing(monkeypatch):
    monkeypatch.setattr(selfcheck, "_ARM64_ANSWER", 0)
    selfcheck.check_transform.cache_clear()
    with pytest.raises(ctwzip.CtwzipError, match="ARM64 transform fails its self-check"):
        ctwzip.compress(arm64_code(2048), 1)


def test_a_fitted_decomposition_keeps_together_the_symbols_of_one_context():
    rng = Random(0)
    pairs = (b"a" + rng.choice([b"0", b"1"]) + b"b2" for _ in range(9000))
    symbols = array(b"".join(pairs))
    tree = fitted_decomposition(symbols, BYTE_ORDER, Level.BEST)
    assert Decomposition.read(FieldReader(tree.pack()), BYTE_ORDER) == tree
    children = tree.tables()[1].tolist()
    assert [LEAF + ord("0"), LEAF + ord("1")] in children


def test_a_fitted_decomposition_makes_source_code_smaller(monkeypatch):
    sources = sorted(Path(ctwzip.__file__).parent.glob("planner/*.py"))
    data = b"".join(path.read_bytes() for path in sources)
    fitted = ctwzip.compress(data)
    assert ctwzip.decompress(fitted) == data
    monkeypatch.setattr(streams, "_WORTH_A_FITTED_TREE", len(data) + 1)
    assert len(fitted) < len(ctwzip.compress(data))


def test_best_turns_down_a_fitted_decomposition_that_does_harm(monkeypatch):
    symbols = array((SAMPLES / "table.csv").read_bytes() * 4)
    plan, counts = Plan(Kind.TABLE, geometry=Geometry(ord(","))), count_symbols(symbols)
    harmful = Decomposition.balanced(counts, bytes(Random(1).sample(range(256), 256)))
    monkeypatch.setattr(streams, "fitted_decomposition", lambda *_: harmful)
    assert streams.tree_for(plan, symbols, Level.DEFAULT) == harmful
    assert streams.tree_for(plan, symbols, Level.BEST) == Decomposition.balanced(counts, plan.order)


def test_a_race_drops_a_clear_loser_early_and_runs_a_close_one_further():
    sample = Sample.of(Plan(Kind.PROSE), Level.FAST, array(book(64_000)), 1_000_000)
    recipe = sample.config.recipe
    poor = Trial(sample, recipe._replace(lanes=recipe.lanes[:1] * len(recipe.lanes)))
    assert race([poor, Trial(sample)])[0] == 1
    twins = [Trial(sample), Trial(sample)]
    assert race(twins)[0] == 0
    assert poor.symbols_run < 0.35 * twins[1].symbols_run


def test_markup_is_not_raced_as_columns():
    plan = Plan(Kind.TABLE, geometry=Geometry.of_fields(ord(" ")))
    columns = preset_recipe(Preset.COLUMNS, Level.DEFAULT)
    for line, is_raced in (b'<c r="A1"><v>10.36</v></c>', False), (b"A1 10.36 north\n", True):
        raced = rivals(plan, array(line * 100), Level.DEFAULT, is_short=False)
        assert plan in raced
        assert (columns in [each.carried for each in raced]) == is_raced
