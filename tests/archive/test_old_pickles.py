"""Pickles of public objects from earlier releases load, though their modules have moved."""

import dataclasses
import pickle
from pathlib import Path

import pytest

import ctwzip

PICKLES = Path(__file__).with_name("pickles")

# Made by the release itself, from (compress, decompress, open, Compressor, Decompressor,
# CtwzipFile, DamagedError("x")), and in 1.1.0 a Reference(b"known" * 50) after those.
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


@pytest.mark.parametrize(("release", "count"), [("1.0.0", 7), ("1.1.0", 8)])
def test_they_load_in_a_new_process(python, release, count):
    assert int(python(LOAD, input=(PICKLES / f"{release}.pickle").read_bytes()).stdout) == count


@pytest.mark.parametrize(("release", "count"), [("1.0.0", 4), ("1.1.0", 7)])
def test_every_exported_name_and_a_result_of_each_analysis_load(release, count):
    exported, results = pickle.loads((PICKLES / f"{release}-results.pickle").read_bytes())
    assert exported == {name: getattr(ctwzip, name) for name in exported}
    # A field that is added to a result needs a default, or this finds it missing.
    assert len([dataclasses.asdict(result) for result in results]) == count
    assert results[0].bits == pytest.approx(ctwzip.stats("abracadabra" * 20, depth=2).bits)
