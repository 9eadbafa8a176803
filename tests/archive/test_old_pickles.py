"""Pickles of public objects from earlier releases load, though their modules have moved."""

from pathlib import Path

import pytest

# Made by the release itself, from (compress, decompress, open, Compressor, Decompressor,
# CtwzipFile, DamagedError("x")), and in 1.1.0 a Reference(b"known" * 50) after those.
PICKLES = sorted(Path(__file__).with_name("pickles").iterdir())
LOAD = """
import pickle, sys
loaded = pickle.load(sys.stdin.buffer)  # It is the first to import ctwzip.
import ctwzip
names = "compress decompress open Compressor Decompressor CtwzipFile".split()
assert list(loaded[:6]) == [getattr(ctwzip, name) for name in names]
assert isinstance(loaded[6], ctwzip.DamagedError)
for reference in loaded[7:]:
    archive = ctwzip.compress(b"known" * 9, 1, reference=reference)
    assert ctwzip.decompress(archive, reference=b"known" * 50) == b"known" * 9
print(len(loaded))
"""


@pytest.mark.parametrize(
    ("path", "count"), [*zip(PICKLES, (7, 8), strict=True)], ids=("1.0", "1.1")
)
def test_they_load_in_a_new_process(python, path, count):
    assert int(python(LOAD, input=path.read_bytes()).stdout) == count
