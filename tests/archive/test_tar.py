"""A tar is coded by its parts, comes back bit for bit, and gives its members without the rest."""

import gzip
import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest
from forgery import flip, split, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from specimens import book, noise
from test_history import Pipe, prefixes, recovered
from wrappings import gzipped

import ctwzip
from ctwzip.container import random_access
from ctwzip.formats.tar.entries import Directory, Entry, Layout
from ctwzip.formats.tar.members import Tar, walk

TEXT = book(200_000)
FORMATS = {"ustar": tarfile.USTAR_FORMAT, "gnu": tarfile.GNU_FORMAT, "pax": tarfile.PAX_FORMAT}
FILES = {
    "src/": None,
    "src/a.txt": TEXT[:3000],
    "src/deep/" + "long/" * 25 + "name.txt": TEXT[3000:3512],
    "src/empty": b"",
    "src/[odd].bin": noise(5000),
    "src/log.gz": gzipped(TEXT[4000:9000]),
    "é.txt": TEXT[9000:9001],
    "twin": "src/a.txt",
    "triplet": "src/a.txt",
}


def tar_of(files, form=tarfile.GNU_FORMAT, **options):
    """None stands for a directory, and a name for a hard link."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=form, **options) as tar:
        for number, (name, data) in enumerate(files.items()):
            info = tarfile.TarInfo(name)
            info.mtime, info.uname = 1_700_000_000 + number // 3, "user"
            if isinstance(data, bytes):
                info.size = len(data)
            else:
                info.type, info.linkname = tarfile.LNKTYPE if data else tarfile.DIRTYPE, data or ""
            tar.addfile(info, io.BytesIO(data) if info.size else None)
    return packed.getvalue()


def facts(members):
    fields = "name", "type", "size", "mode", "mtime", "uid", "uname", "linkname", "offset"
    return [[getattr(member, field) for field in fields] for member in members]


def picked(archive, *patterns, **options):
    with ctwzip.open(io.BytesIO(archive), members=patterns, **options) as file:
        tar = tarfile.open(fileobj=io.BytesIO(file.read()))  # noqa: SIM115
    return {each.name: tar.extractfile(each).read() for each in tar if not each.isdir()}


def is_taken_apart(archive):
    return all(prefix.tar for prefix in prefixes(archive))


@pytest.mark.parametrize("level", [1, 6])
@pytest.mark.parametrize("form", FORMATS)
def test_pythons_tars_are_taken_apart_and_listed(form, level):
    data = tar_of(FILES, FORMATS[form])
    archive = ctwzip.compress(data, level)
    assert is_taken_apart(archive) and ctwzip.decompress(archive) == data
    with tarfile.open(fileobj=io.BytesIO(data)) as tar:
        assert facts(ctwzip.members(io.BytesIO(archive))) == facts(tar)
        offsets = [each.offset_data for each in ctwzip.members(io.BytesIO(archive))]
        assert offsets == [each.offset_data for each in tar]


WRITERS = [
    *(f"tar --format={form} -cf - ." for form in ("v7", "ustar", "oldgnu")),
    "tar --format=gnu --sparse --owner=3000000 -cf - .",
    *(f"tar --format=pax --sparse --sparse-version={v} -cf - ." for v in ("0.0", "0.1", "1.0")),
    *(f"bsdtar --format={form} -cf - ." for form in ("v7", "pax", "gnutar")),
    "git init -q && git add . && git -c user.name=a -c user.email=a commit -qma && git archive @",
]


@pytest.mark.posix
@pytest.mark.parametrize("command", WRITERS)
def test_the_tars_of_other_programs(command, tmp_path):
    if not shutil.which(program := command.split()[0]):
        pytest.skip(f"needs {program}")
    (tmp_path / "a").write_bytes(TEXT[:2000])
    with (tmp_path / "holes").open("wb") as file:
        for hole in range(6):
            file.seek(hole << 14)
            file.write(b"data")
    os.link(tmp_path / "holes", tmp_path / "twin")
    (tmp_path / "link").symlink_to("a")
    done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True)
    if done.returncode:
        pytest.skip(f"this {program} does not write it")
    archive = ctwzip.compress(done.stdout, 1)
    assert is_taken_apart(archive) and ctwzip.decompress(archive) == done.stdout
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as tar:
        listed = [(each.name, each.size) for each in ctwzip.members(io.BytesIO(archive))]
        assert listed == [(each.name, each.size) for each in tar]
        offsets = [each.offset_data for each in ctwzip.members(io.BytesIO(archive))]
        assert offsets == [-1 if each.issparse() else each.offset_data for each in tar]
    for name in "holes", "twin":
        assert list(picked(archive, name).values()) == [(tmp_path / name).read_bytes()]


def test_a_name_that_is_not_utf8_is_listed_as_tarfile_does_and_picks_its_member():
    archive = stored(tar_of({"caf\udce9": b"latin", "other": b""}))
    name = ctwzip.members(io.BytesIO(archive))[0].name
    assert picked(archive, name) == {"caf\udce9": b"latin"}


def test_a_path_may_name_a_member():
    file = ctwzip.open(io.BytesIO(stored(tar_of(FILES))), members=Path("twin"))
    with file, tarfile.open(fileobj=file, mode="r|") as tar:
        assert tar.getnames() == ["twin"]


def test_headers_cost_little():
    data = tar_of({f"folder/file{number:04}": b"" for number in range(2000)})
    assert len(ctwzip.compress(data, 1)) < 2 * 2000


def test_a_tar_within_a_gzip_or_a_tar_is_taken_apart():
    inner = tar_of(FILES)
    for data in gzipped(inner), tar_of({"layer.tar": inner, "z": b"z"}):
        archive = ctwzip.compress(data)
        assert is_taken_apart(archive) and ctwzip.decompress(archive) == data
        assert len(archive) < 1.05 * len(ctwzip.compress(inner))


def test_a_gzipped_tar_is_listed_and_picked_from():
    archive = ctwzip.compress(gzipped(tar_of(FILES)))
    assert len(ctwzip.members(io.BytesIO(archive))) == len(FILES)
    assert picked(archive, "twin", "é.txt") == {"é.txt": TEXT[9000:9001], "twin": TEXT[:3000]}


def test_a_gzipped_v7_tar_that_starts_with_noise_is_opened():
    data = bytearray(tar_of({"a": noise(120_000), "b": TEXT[:100_000]}))
    data[257:512], data[148:156] = bytes(255), b" " * 8
    data[148:156] = b"%6o\0 " % sum(data[:512])
    packed = gzipped(bytes(data))
    assert len(ctwzip.compress(packed)) < len(packed) - 5000


def test_a_size_in_base_256_comes_back():
    data = bytearray(tar_of({"a": TEXT[:700], "b": b"b"}))
    data[124:136], data[148:156] = b"\x80" + (700).to_bytes(11, "big"), b" " * 8
    data[148:156] = b"%06o\0 " % sum(data[:512])
    archive = ctwzip.compress(data)
    assert is_taken_apart(archive) and picked(archive, ".") == {"a": TEXT[:700], "b": b"b"}


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 19_000), st.integers(0, 600), st.binary(max_size=9))),
    st.sampled_from([1500, 7000, None]),
    st.booleans(),
)
def test_whatever_is_odd_or_cut_comes_back(edits, block_size, unwrap):
    data = bytearray(tar_of(FILES, tarfile.PAX_FORMAT))
    for at, length, new in edits:
        data[at : at + length] = new
    archive = ctwzip.compress(data, 1, block_size=block_size, history=1 << 20, unwrap=unwrap)
    assert ctwzip.decompress(archive) == data


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["src/a.txt"], ["src/a.txt"]),
        (["./src/deep/"], [name for name in FILES if "deep" in name]),
        (["*.gz", "é.txt"], ["src/log.gz", "é.txt"]),
        (["src/[odd].bin"], ["src/[odd].bin"]),
        (["twin"], ["twin"]),
        (["t*"], ["twin", "triplet"]),
        (["triplet", "src/a.txt"], ["src/a.txt", "triplet"]),
    ],
)
@pytest.mark.parametrize("form", ["gnu", "pax"])
def test_members_are_picked_with_their_data(patterns, expected, form):
    archive = stored(tar_of(FILES, FORMATS[form]))
    data = {name: FILES.get(FILES[name], FILES[name]) for name in expected}
    assert picked(archive, *patterns) == data


def test_a_pipe_and_joined_tars_are_listed():
    archive = ctwzip.compress(tar_of({"a": b"a"}) + tar_of({"b": b"b"}) + b"junk", 1)
    assert [each.name for each in ctwzip.members(Pipe(archive))] == ["a", "b"]
    assert ctwzip.members(io.BytesIO(stored(tar_of({})))) == []


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT[:9000], "its data is not a tar"),
        (b"", "its data is not a tar"),
        (gzip.compress(b"text")[:-9], "gzip file that cannot be read"),
        (tar_of(FILES)[:2000], "the tar is cut short"),
        (flip(tar_of(FILES), 600), "no header at byte 512"),
        (tar_of({"a": b""}, tarfile.PAX_FORMAT, pax_headers={"a": "a" * 9_000_000}), "over 8 MiB"),
    ],
    ids=range(6),
)
def test_what_is_no_sound_tar_is_named(data, message):
    with pytest.raises(ctwzip.CtwzipError, match=message):
        ctwzip.members(io.BytesIO(stored(data, 1 << 24) if data else ctwzip.compress(data)))


def test_a_pattern_that_matches_nothing_is_an_error():
    with pytest.raises(ctwzip.CtwzipError, match="no member matches 'src/a'"):
        picked(stored(tar_of(FILES)), "src", "src/a")


LARGE = {f"file{n}": TEXT[n * 9000 :][:9000] for n in range(22)} | {"x.gz": gzipped(TEXT[::-9])}
LARGE = dict(sorted(LARGE.items(), key=lambda item: item[0] != "x.gz"))
IN_BLOCKS = {"level": 1, "unwrap": True, "block_size": 70 * 1024, "history": 1 << 30}


def test_only_what_is_needed_is_decoded(monkeypatch):
    archive, sizes = ctwzip.compress(tar_of(LARGE), **IN_BLOCKS), []
    decode = random_access._decode_stream

    def spy(*arguments):
        sizes.append(len(stream := decode(*arguments)))
        return stream

    monkeypatch.setattr(random_access, "_decode_stream", spy)
    assert [each.name for each in ctwzip.members(io.BytesIO(archive))] == list(LARGE)
    assert sum(sizes) < 1000
    assert picked(archive, "file10") == {"file10": LARGE["file10"]}
    assert 9000 < sum(sizes) < 75_000
    assert picked(archive, "x.gz") == {"x.gz": LARGE["x.gz"]}


@pytest.mark.parametrize("form", ["gnu", "pax"])
def test_a_listing_makes_no_header_and_restores_no_block(form, monkeypatch):
    data = tar_of(LARGE | FILES, FORMATS[form])
    archive, fill, filled = ctwzip.compress(data, **IN_BLOCKS), Entry.filled, []
    monkeypatch.setattr(Entry, "filled", lambda entry: filled.append(entry) or fill(entry))
    monkeypatch.setattr(Layout, "restore", None)
    with tarfile.open(fileobj=io.BytesIO(data)) as tar:
        assert facts(ctwzip.members(io.BytesIO(archive))) == facts(tar)
    assert len(filled) == 1  # to see that it is no gzip file


def listing_of(tar):
    """With only what does not depend on how a header was read, and the fault that ends it."""
    listed = []
    try:
        listed += ((*each[1:], each.name, each.type, each.size, each.mtime) for each in walk(tar))
    except ctwzip.CtwzipError as error:
        listed.append(str(error))
    return listed


CHANGES = [b"", b"a\x03\0\0b", b"e\x0c00000000010\0", b"g\x07100000\0", b"h\x015", b"Z1000\n"]


@given(
    st.lists(
        st.tuples(st.sampled_from(b"05L"), st.sampled_from(CHANGES), st.sampled_from([0, 5, 512])),
        max_size=6,
    )
)
def test_forged_entries_are_listed_as_the_headers_that_they_make(forged):
    packed, size = b"0\0a\0\0e\x0b00000000000g\x08000000\0 \n", 512
    for kind, change, length in forged:
        packed += b"%c\0name\0\0%b%o\n%b" % (kind, change, length, b"x" * length)
        size += 512 + length + (512 if change.startswith(b"Z") else -length % 512)
    layout = Layout(packed, len(packed), size)
    data, directory = layout.restore(packed), Directory(layout, False, size)

    def read(at, length):
        return data[at : at + length]

    def read_directory(at, length):
        return directory.read(at, length) or read(at, length)

    assert directory.entry_at(0)
    assert listing_of(Tar(read_directory, directory.entry_at)) == listing_of(Tar(read))


def test_a_damaged_member_is_never_given_out():
    blocks = split(ctwzip.compress(tar_of(LARGE), **IN_BLOCKS))
    blocks[1] = flip(blocks[1], -100)
    with pytest.raises(ctwzip.DamagedError):
        picked(b"".join(blocks), "file10")


def test_recovery_keeps_the_headers_and_the_new_bodies_of_a_later_block():
    old, new = noise(9728, 1), noise(3072, 2)
    data = tar_of({"old": old, "copy": old, "new": new})
    blocks = split(ctwzip.compress(data, block_size=10_240, history=1 << 20))
    got, losses = recovered(b"".join([flip(blocks[0], -9), *blocks[1:]]))
    assert losses == [(0, 10_240), (10_752, 20_480)]
    assert got == data[10_240:10_752] + data[20_480:]


def test_a_tar_that_is_much_like_its_reference_is_a_small_patch():
    old, new = tar_of(LARGE), tar_of(LARGE | {"file3": b"changed"})
    archive = ctwzip.compress(new, reference=old)
    assert len(archive) < 250
    assert picked(archive, "file3", reference=old) == {"file3": b"changed"}


def test_stats_foretells_the_size():
    data = tar_of(FILES)
    stats = ctwzip.stats(data)
    assert stats.compressed_size == len(ctwzip.compress(data))
    assert stats.bits / 8 == pytest.approx(stats.compressed_size, rel=0.02)
