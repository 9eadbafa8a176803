"""`preset`, as lzma spells it."""

import io
import lzma

import pytest

import ctwzip


@pytest.mark.parametrize(("preset", "level"), [(0, 1), (3, 3), (4, 4), (lzma.PRESET_DEFAULT, None)])
def test_a_preset_is_a_level(prose, preset, level):
    assert ctwzip.compress(prose, preset=preset) == ctwzip.compress(prose, level)


def test_the_extreme_flag_searches():
    table = b"".join(b"%d,%d,%d\n" % (row, row * row % 97, row % 7) for row in range(200))
    archive = ctwzip.compress(table, preset=0 | lzma.PRESET_EXTREME)
    assert archive == ctwzip.compress(table, 1, extreme=True) != ctwzip.compress(table, 1)


def test_files_and_compressors_take_one(prose):
    compressor, sinks = ctwzip.Compressor(preset=1), [io.BytesIO(), io.BytesIO()]
    for opening, sink in zip((ctwzip.open, ctwzip.CtwzipFile), sinks, strict=True):
        with opening(sink, "wb", preset=1) as file:
            file.write(prose)
    made = {compressor.compress(prose) + compressor.flush(), *(each.getvalue() for each in sinks)}
    assert made == {ctwzip.compress(prose, 1)}


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"preset": 10}, "from 0 to 9"),
        ({"preset": -1}, "from 0 to 9"),
        ({"preset": 10 | lzma.PRESET_EXTREME}, "from 0 to 9"),
        ({"preset": 6, "level": 6}, "not both"),
        ({"preset": 6, "model": "classic"}, "takes a depth"),
    ],
)
def test_a_bad_preset_is_refused(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        ctwzip.compress(b"data", **options)
