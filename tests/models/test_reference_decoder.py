"""A decoder written from docs/format.md alone agrees with the golden archives and the encoder."""

import ast
import hashlib
import sys
from pathlib import Path

import pytest
import reference_decoder
from reference_decoder import Damaged, NotAnArchive, Unsupported, decode

import ctwzip

ROOT = Path(__file__).parents[2]
GOLDEN = ROOT / "tests" / "golden"


def each_archive(prefix):
    paths = sorted(GOLDEN.glob(f"{prefix}-*.ctw"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module


@each_archive("good")
def test_a_good_archive_decodes_to_its_listed_contents(path):
    data = decode(path.read_bytes())
    row = [path.stem, str(len(data)), hashlib.sha256(data).hexdigest()]
    assert "\t".join(row) in (GOLDEN / "contents.tsv").read_text("utf-8").splitlines()


@each_archive("bad")
def test_a_bad_archive_is_damaged(path):
    with pytest.raises(Damaged):
        decode(path.read_bytes())


@each_archive("unsupported")
def test_an_archive_from_a_newer_writer_is_unsupported(path):
    with pytest.raises(Unsupported):
        decode(path.read_bytes())


@pytest.mark.parametrize("file", [b"", b"\x89PNG", b"plain text"])
def test_a_file_without_the_magic_is_not_an_archive(file):
    with pytest.raises(NotAnArchive):
        decode(file)


def test_a_file_that_ends_within_the_magic_is_damaged():
    with pytest.raises(Damaged):
        decode(b"\x89CT")


def test_a_fresh_archive_decodes():
    data = (ROOT / "corpora" / "samples" / "prose.txt").read_bytes()[:1024]
    archive = ctwzip.compress(data)
    assert len(archive) < len(data), "a stored block would prove nothing"
    assert decode(archive) == data


def test_the_decoder_imports_only_numpy_and_the_standard_library():
    sources = Path(reference_decoder.__file__).parent.glob("*.py")
    packages = {module.split(".")[0] for path in sources for module in imported_modules(path)}
    assert packages - sys.stdlib_module_names == {"numpy"}
