"""Archives of format 1 open for ever, on any machine. scripts/make_golden.py made them."""

import hashlib
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

import ctwzip

GOLDEN = Path(__file__).parents[1] / "golden"
SAMPLES = Path(__file__).parents[2] / "corpora" / "samples"
REFERENCE = (GOLDEN / "reference.txt").read_bytes()
PACKED = (GOLDEN / "reference.bin").read_bytes()
DIGESTS = {
    name: digest
    for name, _, digest in map(str.split, (GOLDEN / "contents.tsv").read_text().splitlines())
}
MESSAGES = dict(line.split("\t") for line in (GOLDEN / "messages.tsv").read_text().splitlines())


def names(*prefixes):
    return sorted(path.stem for path in GOLDEN.glob("*.ctw") if path.stem.startswith(prefixes))


def archive(name):
    return (GOLDEN / f"{name}.ctw").read_bytes()


def test_every_good_archive_is_listed_and_there():
    assert names("good-", "long-", "opened-", "referring-") == sorted(DIGESTS)


@pytest.mark.parametrize("name", DIGESTS)
def test_a_good_archive_opens(name):
    data = ctwzip.decompress(archive(name), reference=PACKED if "opened" in name else REFERENCE)
    assert hashlib.sha256(data).hexdigest() == DIGESTS[name]


@pytest.mark.parametrize("name", names("bad-", "unsupported-"))
def test_a_bad_or_unsupported_archive_is_refused_for_its_own_fault(name):
    """By the message, so that a later checksum cannot hide a check that has gone missing."""
    kind = ctwzip.DamagedError if name.startswith("bad") else ctwzip.UnsupportedError
    with pytest.raises(kind) as refusal:
        ctwzip.decompress(archive(name), reference=PACKED if "opened" in name else None)
    assert str(refusal.value) == MESSAGES[name]


def test_the_frozen_recipes_are_those_of_the_specification():
    shipped = (Path(ctwzip.__file__).parent / "models/forest/recipes.txt").read_text()
    specified = (GOLDEN.parents[1] / "docs/format.md").read_text("utf-8")
    assert f"```recipes\n{shipped.split(chr(10) * 2, 1)[1]}```" in specified


DECODE = """
import ctwzip, hashlib, pathlib, sys
for path in sys.argv[1:]:
    name = "reference.bin" if "opened" in pathlib.Path(path).name else "reference.txt"
    known = pathlib.Path(path).with_name(name).read_bytes()
    data = ctwzip.decompress(pathlib.Path(path).read_bytes(), reference=known)
    print(hashlib.sha256(data).hexdigest())
"""

# Threads inherit the floating-point mode of the thread that starts them.
FLUSH_TO_ZERO = """
import ctypes, numpy, sys
environment = (ctypes.c_uint32 * 8)()
libm = ctypes.CDLL("libm.so.6")
libm.fegetenv(environment)
environment[7] |= 0x8040  # MXCSR: flush to zero, and denormals are zero
libm.fesetenv(environment)
assert sys.float_info.min / 4 == 0
"""


def run(program, *arguments, **environment):
    program = "import gc; gc.set_threshold(200_000)" + program  # Compiling makes many objects.
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.check_output(command, env={**os.environ, **environment}, text=True).split()


def paths():
    return [GOLDEN / f"{name}.ctw" for name in DIGESTS]


def test_a_generic_processor_reads_and_writes_the_same_bytes(second_build):
    assert run(DECODE, *paths(), **second_build) == list(DIGESTS.values())
    encode = """
import ctwzip, hashlib, pathlib, sys
for path in sys.argv[1:]:
    for options in {"level": 1}, {}, {"level": 9}, {"model": "classic"}:
        archive = ctwzip.compress(pathlib.Path(path).read_bytes(), **options)
        print(hashlib.sha256(archive).hexdigest())
"""
    samples = sorted(SAMPLES.iterdir())
    assert run(encode, *samples, **second_build) == run(encode, *samples)


@pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"),
    reason="switching on flush-to-zero is written for glibc on x86-64",
)
def test_they_open_with_flush_to_zero_on():
    assert run(FLUSH_TO_ZERO + DECODE, *paths()) == list(DIGESTS.values())
