"""The lzma-shaped Python API."""

import array
import csv
import io
import pickle
import shutil
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from forgery import block, flip, split, stored
from hypothesis import given
from hypothesis import strategies as st

import ctwzip


class Trickle(io.RawIOBase):
    """A pipe that moves a few bytes at a time."""

    def __init__(self, data=b""):
        self.buffer = io.BytesIO(data)

    def read(self, size):
        return self.buffer.read(min(size, 7))

    def write(self, data):
        return self.buffer.write(data[:7])


def test_importing_loads_neither_numba_nor_numpy(python):
    python("import ctwzip, sys; assert not {'numba', 'numpy'} & set(sys.modules)")


def test_every_public_name_exists_and_errors_share_a_base():
    public = {name: getattr(ctwzip, name) for name in ctwzip.__all__}
    errors = [value for name, value in public.items() if name.endswith("Error")]
    assert errors
    assert all(issubclass(error, ctwzip.CtwzipError) for error in errors)


def test_any_buffer_will_do():
    numbers = array.array("i", range(300))
    archive = ctwzip.compress(numbers, block_size=501)
    assert ctwzip.decompress(bytearray(archive)) == numbers.tobytes()
    assert ctwzip.decompress(ctwzip.compress(memoryview(b"abcdef")[::2])) == b"ace"
    with pytest.raises(TypeError):
        ctwzip.compress("text")


@pytest.mark.parametrize(
    "options",
    [
        {"level": 0},
        {"model": "other"},
        {"depth": 8},
        {"block_size": 0},
        {"model": "classic", "unwrap": True},
        {"block_size": 1 << 30},
        {"threads": -1},
        {"memory_limit": 0},
        {"max_size": 1},
        {"encoding": "utf-8"},
    ],
)
def test_bad_options_are_refused_before_a_file_is_touched(tmp_path, options):
    (path := tmp_path / "old").write_bytes(b"old")
    with pytest.raises(ValueError, match=next(iter(options))):
        ctwzip.open(path, "wb", **options)
    assert path.read_bytes() == b"old"


def test_the_cap_on_output_is_checked_before_decoding(noise):
    assert ctwzip.decompress(stored(noise), max_length=4000) == noise
    with pytest.raises(ctwzip.LimitError, match="4000 bytes"):
        ctwzip.decompress(flip(stored(noise), 100), max_length=3999)


def test_a_compressor_gives_the_same_bytes_however_it_is_fed(prose):
    compressor = ctwzip.Compressor(block_size=2000)
    pieces = [compressor.compress(prose[at : at + 333]) for at in range(0, len(prose), 333)]
    assert b"".join(pieces) + compressor.flush() == ctwzip.compress(prose, block_size=2000)
    with pytest.raises(ValueError, match="flushed"):
        compressor.compress(b"more")


@given(step=st.integers(1, 1500), max_length=st.integers(1, 1500), threads=st.integers(1, 3))
def test_a_decompressor_keeps_to_max_length(noise, step, max_length, threads):
    source = io.BytesIO(stored(noise[:1000], block_size=300) + b"tail")
    decompressor, pieces = ctwzip.Decompressor(threads=threads), []
    while not decompressor.eof:
        given = source.read(step) if decompressor.needs_input else b""
        assert given or not decompressor.needs_input
        pieces.append(decompressor.decompress(given, max_length))
    assert b"".join(pieces) == noise[:1000]
    assert max(map(len, pieces)) <= max_length
    assert decompressor.unused_data + source.read() == b"tail"
    with pytest.raises(EOFError):
        decompressor.decompress(b"")


def test_a_decompressor_does_not_pass_over_damage(noise):
    decompressor = ctwzip.Decompressor()
    assert decompressor.decompress(stored(noise)[:-1]) == noise[:3000]
    assert decompressor.needs_input
    for data in (flip(stored(noise), -1)[-1:], b""):
        with pytest.raises(ctwzip.DamagedError):
            decompressor.decompress(data)
        assert not decompressor.eof


def test_text_append_and_exclusive_modes(tmp_path):
    path = tmp_path / "rows.ctw"
    rows = [["a", "é,ü"], ["line\nbreak", "2"]]
    for mode, row in zip(["xt", "at"], rows, strict=True):
        with ctwzip.open(path, mode, encoding="utf-8", newline="") as file:
            csv.writer(file).writerow(row)
    with ctwzip.open(path, "rt", encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == rows
    with pytest.raises(FileExistsError):
        ctwzip.open(path, "x")
    for mode in ("rw", "r+", "rbt", ""):
        with pytest.raises(ValueError, match="mode"):
            ctwzip.open(path, mode)


def test_pickle_reads_back_and_cannot_mistake_truncation_for_the_end():
    value, file = {"numbers": list(range(500)), "raw": bytearray(70_000)}, io.BytesIO()
    with ctwzip.open(file, "wb") as writer:
        pickle.dump(value, writer, protocol=5)
    assert pickle.load(ctwzip.open(io.BytesIO(file.getvalue()))) == value
    with pytest.raises(ctwzip.DamagedError) as caught:
        pickle.load(ctwzip.open(io.BytesIO(file.getvalue()[:-1])))
    assert not isinstance(caught.value, EOFError)


def test_tarfile(tmp_path, prose):
    (tmp_path / "member").write_bytes(prose)
    path = tmp_path / "all.tar.ctw"
    with ctwzip.open(path, "w", block_size=4096) as file, tarfile.open(None, "w", file) as tar:
        for name in "abc":
            tar.add(tmp_path / "member", name)
    with ctwzip.open(path) as file, tarfile.open(fileobj=file) as tar:
        assert [tar.extractfile(name).read() for name in "cab"] == [prose] * 3


def test_streams_that_trickle_and_cannot_seek(prose):
    sink, restored = Trickle(), io.BytesIO()
    with ctwzip.open(sink, "wb", block_size=4000) as file:
        shutil.copyfileobj(io.BytesIO(prose), file, 1000)
        file.flush()
        assert file.tell() == len(prose)
    assert not sink.closed
    assert sink.buffer.getvalue() == ctwzip.compress(prose, block_size=4000)
    with ctwzip.open(Trickle(sink.buffer.getvalue())) as file:
        assert not file.seekable()
        shutil.copyfileobj(file, restored)
    assert restored.getvalue() == prose


@given(st.lists(st.tuples(st.integers(0, 8000), st.integers(0, 2), st.integers(0, 2500))))
def test_seeking_acts_as_in_a_plain_file(noise, steps):
    data = noise + noise[::-1]
    source = io.BytesIO(b"skip" + stored(noise) + block(b"") + stored(noise[::-1], 700))
    source.seek(4)
    with ctwzip.open(source, threads=2) as file:
        for target, whence, size in steps:
            assert file.seek(target - [0, file.tell(), len(data)][whence], whence) == target
            assert file.read(size) == data[target : target + size]
        assert file.seek(10**9) == len(data)
        assert file.read() == b""


def test_seeking_decodes_only_the_block_it_lands_in(noise):
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *args):
            self.submitted += 1
            return super().submit(*args)

    archive = io.BytesIO(stored(noise, block_size=100))
    with Counting() as pool, ctwzip.open(archive, executor=pool, threads=4) as file:
        assert file.seek(0, io.SEEK_END) == 4000
        file.seek(2050)
        assert file.read(10) == noise[2050:2060]
        assert pool.submitted == 1


def test_damage_stops_reading_only_where_it_lies(noise):
    blocks = split(stored(noise))
    blocks[1] = flip(blocks[1], 500)
    with ctwzip.open(io.BytesIO(b"".join(blocks)), threads=4) as file:
        assert file.read(1000) == noise[:1000]
        for _ in range(2):
            with pytest.raises(ctwzip.DamagedError):
                file.read(1)
        file.seek(2000)
        assert file.read() == noise[2000:]


def test_threads_may_share_a_file():
    lines, target = [b"line %04d\n" % number for number in range(400)], io.BytesIO()
    with ThreadPoolExecutor(4) as pool:
        with ctwzip.open(target, "wb", block_size=999) as file:
            list(pool.map(file.write, lines))
        with ctwzip.open(io.BytesIO(target.getvalue())) as file:
            assert sorted(pool.map(lambda _: file.readline(), lines)) == lines


def test_after_a_failed_write_the_archive_gets_no_end_mark(noise):
    class FailsOnce(io.BytesIO):
        def write(self, data):
            self.write = super().write
            raise OSError("disk full")

    file = ctwzip.open(FailsOnce(), "wb", block_size=1000, threads=1)
    with pytest.raises(OSError, match="disk full"):
        file.write(noise)
    with pytest.raises(ctwzip.CtwzipError, match="incomplete"):
        file.close()
    assert file.closed


def test_closed_files_and_wrong_directions(noise):
    with ctwzip.open(io.BytesIO(stored(noise))) as file, pytest.raises(io.UnsupportedOperation):
        file.write(b"x")
    with pytest.raises(ValueError, match="closed"):
        file.read()
    with ctwzip.open(io.BytesIO(), "w") as file, pytest.raises(io.UnsupportedOperation):
        file.read()


@pytest.mark.parametrize("zeros", [1, 4, 5, 6, 4096, 4099, 10240])
def test_zeros_after_an_archive_are_padding(noise, zeros):
    padded = (stored(noise) + bytes(zeros)) * 2
    assert ctwzip.decompress(padded) == ctwzip.open(Trickle(padded)).read() == noise * 2
    with ctwzip.open(io.BytesIO(padded)) as file:
        assert file.seek(-10, io.SEEK_END) == 7990
        assert file.read() == noise[-10:]
    with pytest.raises(ctwzip.DamagedError, match="trailing junk"):
        ctwzip.open(Trickle(padded + b"junk")).read()


def test_max_size_refuses_a_file_before_decoding_any_of_it(noise):
    assert ctwzip.open(io.BytesIO(stored(noise) * 2), max_size=8000).read() == noise * 2
    with ctwzip.open(io.BytesIO(flip(stored(noise), 100) * 2), max_size=7999) as file:
        for offset in (0, 7000):
            file.seek(offset)
            with pytest.raises(ctwzip.LimitError, match="7999 bytes"):
                file.read(1)
    with pytest.raises(ValueError, match="max_size"):
        ctwzip.open(io.BytesIO(), max_size=-1)


def test_max_size_stops_a_stream_at_the_header_that_passes_it(noise):
    archive = flip(stored(noise), -100)
    with ctwzip.open(Trickle(stored(noise) + archive), max_size=7999) as file:
        assert file.read(7000) == noise + noise[:3000]
        with pytest.raises(ctwzip.LimitError):
            file.read(1)
    assert ctwzip.Decompressor(max_size=4000).decompress(stored(noise)) == noise
    decompressor = ctwzip.Decompressor(max_size=3999)
    assert decompressor.decompress(archive[:-1030]) == noise[:3000]
    with pytest.raises(ctwzip.LimitError):
        decompressor.decompress(archive[-1030:-1000])


def test_open_takes_lzma_s_spellings(tmp_path):
    path = tmp_path / "notes.ctw"
    for mode in "tx", "tw", "ta":
        with ctwzip.open(filename=path, mode=mode) as file:
            file.write(mode)
    with ctwzip.open(path, "tr") as text, ctwzip.CtwzipFile(filename=path) as binary:
        assert (text.read(), binary.read()) == ("twta", b"twta")
    for mode in "t", "tt", "trb", "rtt":
        with pytest.raises(ValueError, match="invalid mode"):
            ctwzip.open(path, mode)
    for arguments in {}, {"file": path, "filename": path}:
        with pytest.raises(TypeError):
            ctwzip.open(**arguments)
