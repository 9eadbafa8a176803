"""Compressing against a reference, through the Python API."""

import hashlib
import io
import multiprocessing
import os
import unicodedata
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from random import Random

import forgery
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from specimens import PROSE, book, noise, program, streams_of, wave, words

import ctwzip
from ctwzip.container.recovery import Recovery
from ctwzip.container.resources import Resources
from ctwzip.container.summary import summarise
from ctwzip.fields import pack_varints
from ctwzip.matches import reference as references
from ctwzip.models.forest import coding, priming
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.planner.presets import Preset, preset_recipe
from ctwzip.planner.priming import score
from ctwzip.wire.stream import Plan, Stream

BOOK = book(400_000)
KNOWN, NEW = BOOK[:60_000], BOOK[60_000:63_000]


def edited(data, edits, seed=0):
    rng, parts, at = Random(seed), [], 0
    for cut in sorted(rng.sample(range(len(data)), edits)):
        parts += [data[at:cut], words(40)[: rng.randrange(20)]]
        at = max(at, cut + rng.randrange(20))
    return b"".join([*parts, data[at:]])


@pytest.fixture
def primings(monkeypatch):
    """The length of each dictionary that a forest learns."""
    lengths, primed = [], priming.Primed
    monkeypatch.setattr(
        priming, "Primed", lambda *args: lengths.append(len(args[1])) or primed(*args)
    )
    return lengths


@pytest.mark.parametrize("level", [1, 6, 9])
def test_like_data_costs_far_less(level):
    archive = ctwzip.compress(NEW, level, reference=KNOWN)
    assert ctwzip.decompress(archive, reference=KNOWN) == NEW
    assert len(archive) < 0.7 * len(ctwzip.compress(NEW, level))


FRAGMENTS = [
    b"",
    b"x",
    KNOWN[:5000],
    KNOWN[900:2100],
    NEW,
    bytes(5000),
    noise(4500),
    program()[:999],
]


@settings(max_examples=40)
@given(
    *[st.lists(st.sampled_from(FRAGMENTS), max_size=4).map(b"".join)] * 2,
    st.sampled_from([700, 1 << 20]),
)
def test_any_data_comes_back_with_any_reference(data, known, block_size):
    reference = ctwzip.Reference(known)
    archive = ctwzip.compress(data, 1, reference=reference, block_size=block_size)
    assert ctwzip.decompress(archive, reference=known) == data


@pytest.mark.parametrize("data", [NEW, noise(3000)], ids=["modelled", "stored"])
def test_no_reference_or_the_wrong_one_is_not_damage(data):
    archive = ctwzip.compress(data, reference=KNOWN, block_size=1000)
    needed = f"60000 bytes whose SHA-256 starts {hashlib.sha256(KNOWN).hexdigest()[:32]}"
    for given_one, cause in (None, "none was given"), (KNOWN[:-1] + b"?", "wrong"), (b"", "wrong"):
        for read in (
            lambda **options: ctwzip.decompress(archive, **options),
            lambda **options: ctwzip.open(io.BytesIO(archive), **options).read(1),
            lambda **options: ctwzip.Decompressor(**options).decompress(archive),
        ):
            with pytest.raises(ctwzip.WrongReferenceError, match=cause) as caught:
                read(reference=given_one)
            assert needed in str(caught.value)
            assert not isinstance(caught.value, ctwzip.DamagedError)


def test_a_reference_that_is_not_needed_does_no_harm():
    assert ctwzip.decompress(ctwzip.compress(NEW), reference=KNOWN) == NEW


def test_bad_arguments():
    with pytest.raises(TypeError, match=r"Reference\(path\)"):
        ctwzip.compress(NEW, reference="notes.txt")
    with pytest.raises(ValueError, match="only the forest"):
        ctwzip.compress(NEW, model="classic", reference=KNOWN)


def test_calls_and_threads_share_one_priming_and_leave_no_trace(primings):
    pieces = [BOOK[at : at + 500 + at % 7000] for at in range(60_000, 200_000, 9001)]
    alone = [ctwzip.compress(piece, reference=KNOWN) for piece in pieces[:3]]
    primings.clear()
    reference = ctwzip.Reference(KNOWN)
    with ThreadPoolExecutor(3) as pool:
        archives = list(
            pool.map(lambda piece: ctwzip.compress(piece, reference=reference), pieces * 2)
        )
        restored = pool.map(lambda each: ctwzip.decompress(each, reference=reference), archives)
        assert list(restored) == pieces * 2
    assert archives[:3] == alone and archives[: len(pieces)] == archives[len(pieces) :]
    assert primings == [len(KNOWN)]


@pytest.mark.parametrize("level", Level)
def test_undoing_puts_back_every_byte_of_the_forest(level):
    recipe = preset_recipe(Preset.DATABASE, Level.BEST if level == Level.BEST else level)
    recipe = recipe._replace(rates=recipe.rates._replace(apm_rate=1 / 32))
    plan = Plan(Kind.BINARY, carried=recipe, is_primed=True)
    primed = priming.Dictionary(KNOWN[:9000], True).primed(
        Stream(level, plan, 0, 14).config, plan.order, lambda _: None
    )
    coding.encode(
        primed.reused, np.frombuffer(NEW + KNOWN[:999] + program(), np.uint8), lambda _: None, False
    )
    with primed.copy(0) as ((copy, original, *_), _):
        for name in "strands", "table", "match_table", "apm_offsets":
            assert getattr(copy, name).tobytes() == getattr(original, name).tobytes(), name
        assert copy.known.tobytes().rstrip(b"\0") == original.known.tobytes()
        changed, kept = copy.forest[0], original.forest[0]
        for name in set(changed.dtype.names) - {"mixer"}:
            assert changed[name].tobytes() == kept[name].tobytes(), name
        assert np.array_equal(changed["mixer"]["boosts"], kept["mixer"]["boosts"])
        planted = np.repeat(kept["mixer"]["boosts"] != 0, len(kept["mixer"]["inputs"]))
        assert np.array_equal(
            changed["mixer"]["weights"][planted], kept["mixer"]["weights"][planted]
        )


def test_a_copy_that_changed_more_than_its_journal_holds_is_not_used_again(monkeypatch):
    monkeypatch.setattr(priming, "_JOURNAL_ENTRIES", 1000)
    reference = ctwzip.Reference(KNOWN)
    assert len({ctwzip.compress(NEW, reference=reference) for _ in range(3)}) == 1
    lines = NEW.splitlines(keepends=True)
    scores = score(references.contents_of(reference), Level.DEFAULT, lines * 2)
    assert list(scores[: len(lines)]) == list(scores[len(lines) :])


def test_each_piece_is_scored_as_if_it_were_alone():
    contents, pieces = (
        references.ReferenceBytes(KNOWN),
        [NEW, b"", KNOWN[:200], BOOK[-40_000:], NEW],
    )
    scores = score(contents, Level.DEFAULT, pieces)
    assert list(scores) == [score(contents, Level.DEFAULT, [piece])[0] for piece in pieces]
    (coded,) = streams_of(ctwzip.compress(NEW, reference=KNOWN))
    assert scores[0] / 8 == pytest.approx(coded.body_size, abs=8)
    assert scores[1] == 0 and scores[2] < scores[0] / len(NEW) * 200 / 2


def test_small_edits_of_a_large_file_cost_little_and_learn_little(tmp_path, primings, monkeypatch):
    monkeypatch.setattr(references, "_HELD", 0)
    original = noise(6_000_000) + BOOK
    (tmp_path / "original").write_bytes(original)
    data, reference = (
        edited(original[3_000_000:] + original[:3_000_000], 50),
        ctwzip.Reference(tmp_path / "original"),
    )
    archive = ctwzip.compress(data, reference=reference, block_size=4 << 20)
    assert len(archive) < 2000 and sum(primings) < 100_000
    assert ctwzip.decompress(archive, reference=original) == data


def test_the_dictionary_is_the_part_of_a_large_reference_that_is_like_the_data(
    primings, monkeypatch
):
    monkeypatch.setattr("ctwzip.planner.references.MAX_DICTIONARY", 1 << 19)
    data, known = edited(BOOK, 5000), noise(3_000_000) + BOOK + noise(3_000_000, 1)
    archive = ctwzip.compress(data, 1, reference=known)
    assert 300_000 < primings[0] <= 1 << 19
    assert len(archive) < len(ctwzip.compress(data, 1)) / 2
    assert ctwzip.decompress(archive, reference=known) == data


def test_a_long_primed_stream_has_several_strands(monkeypatch):
    monkeypatch.setattr("ctwzip.planner.streams._LONG", 1000)
    archive = ctwzip.compress(NEW, 1, reference=KNOWN)
    assert [(each.plan.is_primed, each.strands) for each in streams_of(archive)] == [(True, 4)]
    assert ctwzip.decompress(archive, reference=KNOWN) == NEW


@pytest.mark.parametrize(
    "unrelated", [noise(50_000), program(), words(50_000), wave("<i2", 1)], ids=len
)
def test_an_unrelated_reference_costs_only_its_name(unrelated):
    assert (
        len(ctwzip.compress(KNOWN, 1, reference=unrelated)) <= len(ctwzip.compress(KNOWN, 1)) + 21
    )


def test_extreme_goes_with_it():
    archive = ctwzip.compress(NEW[:999], 1, extreme=True, reference=KNOWN[:9000])
    assert len(archive) <= len(ctwzip.compress(NEW[:999], 1, reference=KNOWN[:9000]))
    assert ctwzip.decompress(archive, reference=KNOWN[:9000]) == NEW[:999]


def test_files_seek_and_executors_need_no_reference_of_their_own(tmp_path):
    data, reference = edited(BOOK[:90_000], 9), ctwzip.Reference(KNOWN)
    with ctwzip.open(tmp_path / "a", "w", level=1, block_size=20_000, reference=reference) as file:
        file.write(data)
    with ctwzip.open(tmp_path / "a", reference=reference) as file:
        file.seek(65_000)
        assert file.read() == data[65_000:]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        archive = ctwzip.compress(data, 1, block_size=20_000, reference=reference, executor=pool)
        assert archive == (tmp_path / "a").read_bytes()
        assert ctwzip.decompress(archive, reference=reference, executor=pool) == data


def test_recovery_whole_and_partial():
    data = KNOWN[:4000] + BOOK[60_000:65_000] + KNOWN[9000:12_000] + BOOK[70_000:76_000]
    first, _, third = forgery.split(ctwzip.compress(data, 1, reference=KNOWN, block_size=6000))
    resources = Resources(reference=references.ReferenceBytes(KNOWN))
    recovered = b"".join(Recovery(resources, partial=True).blocks(io.BytesIO(first + third[:-60])))
    assert len(recovered) > 11_000 and (data[:6000] + data[12_000:]).startswith(recovered)
    with pytest.raises(ctwzip.WrongReferenceError):
        next(Recovery(Resources()).blocks(io.BytesIO(first + third)))


def test_a_directory_is_its_files_in_the_order_of_their_paths(tmp_path):
    apart = unicodedata.normalize("NFD", "é")  # Composed, it comes after "z".
    names = ["B", "a.txt", "a/x", "a0", "empty", "z", apart]
    for name in Random(0).sample(names, len(names)):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"" if name == "empty" else name.encode() + PROSE[:300])
    joined = b"".join((tmp_path / name).read_bytes() for name in names)
    archive = ctwzip.compress(PROSE, reference=ctwzip.Reference(tmp_path))
    assert archive == ctwzip.compress(PROSE, reference=joined)
    (name,) = summarise(io.BytesIO(archive)).references
    assert name == (len(joined), hashlib.sha256(joined).digest()[:16])


def test_a_reference_that_changes_while_in_use_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(references, "_HELD", 0)
    (path := tmp_path / "known").write_bytes(known := noise(1_000_000))
    reference = ctwzip.Reference(path)
    ctwzip.compress(known, 1, reference=reference)
    path.write_bytes(known[::-1])
    os.utime(path, (1, 1))
    with pytest.raises(ctwzip.CtwzipError, match="changed while it was in use"):
        ctwzip.compress(known, 1, reference=reference)


NAME = pack_varints(len(KNOWN)) + hashlib.sha256(KNOWN).digest()[:16]
PRIMED = bytes([0x40 + Kind.PROSE, 0, 1, 1, 0, 0, 0, 0])


def referring(payload, model=0, data=KNOWN[:100]):
    return forgery.block(payload, flags=9, model=model, size=len(data), data=data)


def test_the_forger_can_make_a_sound_block():
    archive = referring(NAME + pack_varints(0, 1, 10, 90, 0) + KNOWN[:10])
    assert ctwzip.decompress(archive, reference=KNOWN) == KNOWN[:100]


@pytest.mark.parametrize(
    ("archive", "cause"),
    [
        (referring(NAME[:9]), "ends before the reference's digest"),
        (referring(NAME + pack_varints(1, 15, 1, 0)), "a span's length"),
        (referring(NAME + pack_varints(1, 0, 16, 0)), "a span's length"),
        (referring(NAME + pack_varints(1025)), "number of spans"),
        (referring(NAME + pack_varints(0, 1, 0, 100, 1)), "outside the reference"),
        (referring(NAME + pack_varints(0, 1, 0, 100, 2 * 59_901)), "outside the reference"),
        (referring(NAME + pack_varints(0, 1, 1, 100, 0)), "a copy's length"),
        (referring(NAME + pack_varints(0, 1, 0, 31, 0)), "a copy's length"),
        (referring(NAME + pack_varints(0, 1, 0, 100, 0) + b"x"), "not as long"),
        (referring(NAME + pack_varints(0, 1, 0, 100, 0), model=2), "must be stored"),
        (referring(NAME + pack_varints(0, 0) + bytes(120)), "cannot have a payload"),
        (referring(NAME + pack_varints(0, 0, 0, 0) + PRIMED, model=2), "primed streams"),
        (
            referring(
                NAME
                + pack_varints(1, 0, 1, 0, 0, 5, *(n for k in range(5) for n in (k, 20)))
                + PRIMED * 5,
                model=2,
            ),
            "primed streams",
        ),
        (forgery.block(pack_varints(0, 0) + PRIMED, model=2, size=100), "number of pieces"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_forged_reference_field_is_refused(archive, cause):
    with pytest.raises(ctwzip.DamagedError, match=cause):
        ctwzip.decompress(archive, reference=KNOWN)
