"""Every transform gives back any bytes, and does what it is for."""

import struct
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from specimens import array, noise, photograph, words

import ctwzip
from ctwzip.models.forest.levels import Level
from ctwzip.planner.vocabulary import choose_codes, count_words
from ctwzip.runtime.arrays import Geometry
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.transforms.words import WordGroup, pack_list
from ctwzip.wire.method import Method, Model

DEFAULT = Method(Model.FOREST, Level.DEFAULT)


@given(st.lists(st.sampled_from([0, 0xFF, 0xE8, 0xE9, 0x48, 0x8D, 0x05, 0x7F]), max_size=60))
def test_overlapping_addresses_come_back(code):
    addresses = TRANSFORMS[TransformNumber.ADDRESSES]
    symbols = addresses.apply(array(bytes(code)), Geometry())
    assert addresses.undo(symbols, Geometry(), len(code)).tolist() == code


def test_calls_to_one_place_become_equal():
    code = b"".join(b"\xe8" + struct.pack("<i", 20 - 5 * n) for n in range(1, 9)) + bytes(2)
    symbols = TRANSFORMS[TransformNumber.ADDRESSES].apply(array(code), Geometry()).tobytes()
    assert symbols[:-2] == b"\xe8\0\0\x14\0" * 8


@pytest.mark.parametrize("size", [0, 3, 4, 9, 300_002])
def test_any_bytes_come_back_from_arm64(size):
    arm64, data = TRANSFORMS[TransformNumber.ARM64], noise(size)
    symbols = arm64.apply(array(data), Geometry())
    assert len(symbols) in arm64.symbol_counts(size)
    assert arm64.undo(symbols, Geometry(), size).tobytes() == data


def test_arm64_calls_and_pages_with_one_target_become_equal():
    code = []
    for n in range(0, 5000, 2):
        page = 2 - (n + 1) // 1024
        code += [0x94000000 | 99 - n & 0x3FFFFFF]
        code += [0x90000000 | (page & 3) << 29 | (page >> 2 & 0x7FFFF) << 5]
    symbols = TRANSFORMS[TransformNumber.ARM64].apply(np.array(code, "<u4").view("u1"), Geometry())
    assert symbols.tolist() == [0x94, 0, 0, 3, 3, 0x90, 0, 0, 2, 0] * 2500


@pytest.mark.parametrize("make", [noise, words])
def test_a_second_copy_costs_next_to_nothing(make):
    once = make(200_001)
    twice = once + b"between" + once
    archive = ctwzip.compress(twice, 1)
    assert len(archive) < len(ctwzip.compress(once, 1)) + 100
    assert ctwzip.decompress(archive) == twice


def test_a_block_of_zeros_is_one_repeat():
    archive = ctwzip.compress(bytes(16 << 20))
    assert len(archive) < 100
    assert ctwzip.decompress(archive) == bytes(16 << 20)


def test_utf16_of_the_wrong_size_is_refused():
    with pytest.raises(ctwzip.DamagedError, match="wrong size"):
        TRANSFORMS[TransformNumber.UTF16_LE].undo(array("abcd🌳".encode()), Geometry(), 10)


WORDS = TRANSFORMS[TransformNumber.WORDS]
FRAGMENTS = [
    *b"the The THE theThe tree trees a I \x01 \x02 \x03 \x80 \xff \xc2 \xe2\x80 , . ( 7 Z".split(),
    *(word.encode() for word in ("дерево", "Дерево", "«", "\N{RIGHT SINGLE QUOTATION MARK}")),
    *(b" ", b" ", b" ", b"\r\n", b"\0", b"w" * 31, b"w" * 32),
]


def spelled(symbols, size):
    return WORDS.undo(array(bytearray(symbols)), Geometry(), size).tobytes()


@settings(max_examples=150)
@given(st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=3), min_size=1), st.integers(1, 12))
def test_words_come_back_from_any_bytes(fragments, copies):
    text = array(b"".join(fragments) * copies + b"x")
    assert spelled(choose_codes(count_words(text)).substitute(text), len(text)) == text.tobytes()


def test_words_come_back_when_there_are_more_than_the_table_holds():
    text = array(bytes(Random(0).choices(b"abcdefghijklmnopqrstuvwxyz     ", k=2_500_000)))
    assert spelled(choose_codes(count_words(text)).substitute(text), len(text)) == text.tobytes()


def test_codes_flags_and_spaces_mean_what_the_format_says():
    groups = [WordGroup(0x80, b"", [b"the"]), WordGroup(0x81, b"xy", [b"tree", b"trees"])]
    listed = pack_list(groups)
    assert listed == b"\x02\x80\x00the\x00\x81\x02xytree\x04s\x00"
    text = b"The trees, the (treeTree\x80"
    assert spelled(listed + b"\x02\x80\x81y,\x80 (\x81x\x03\x02\x81x\x01\x80", len(text)) == text


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [
        (b"\x01\x80", "ends before a group does"),
        (b"\x01\x02\x00the\x00", "two meanings"),
        (b"\x02\x80\x00a\x00\x80\x00b\x00", "two meanings"),
        (b"\x01\x80\x02xxa\x00b\x00", "two meanings"),
        (b"\x01\x80\x00\x00", "impossible length"),
        (b"\x01\x80\x00" + b"a" * 32 + b"\x00", "impossible length"),
        (b"\x01\x80\x02xy" + b"a" * 31 + b"\x1fb\x00", "impossible length"),
        (b"\x01\x80\x01xa\x00\x80y", "no word's"),
        (b"\x00abcdef\x02", "no word's"),
        (b"\x00abcde\x02\x03f", "no word's"),
        (b"\x00abcde", "do not make a text"),
        (b"\x01\x80\x00tree\x00\x80\x80", "no word's"),
    ],
)
def test_unsound_words_are_refused(symbols, cause):
    with pytest.raises(ctwzip.DamagedError, match=cause):
        spelled(symbols, 6)


@settings(max_examples=60)
@given(
    st.binary(min_size=1, max_size=50) | st.sampled_from([b"\0", b"\xff\0", b"\0\0\xff\xff"]),
    st.integers(1, 300),
    st.sampled_from([TransformNumber.PHOTO, TransformNumber.PHOTO_BE]),
    st.builds(Geometry, st.integers(1, 70), st.integers(1, 4), st.integers(1, 2)),
)
def test_any_bytes_come_back_as_a_photograph(unit, copies, number, geometry):
    data, photo = array(unit * copies), TRANSFORMS[number]
    assert np.array_equal(photo.undo(photo.apply(data, geometry), geometry, len(data)), data)


def test_a_photograph_is_predicted_down_to_its_grain():
    pixels, geometry = array(photograph(200, 200, 3)), Geometry(600, 3)
    residuals = TRANSFORMS[TransformNumber.PHOTO].apply(pixels, geometry)
    from_the_left = abs(pixels[3:].astype(int) - pixels[:-3]).mean()
    assert ((residuals.astype(int) + 1) // 2).mean() < min(2, 0.7 * from_the_left)
