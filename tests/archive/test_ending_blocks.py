"""`end_block`: what has been written can be read while the archive is still open."""

import io
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
import reference_decoder

import ctwzip
from ctwzip.container.recovery import Recovery
from ctwzip.container.resources import Resources

LINES = [f"request {number} took {number * 7 % 31} ms\n" for number in range(60)]
DATA = "".join(LINES).encode()


@pytest.fixture
def log(tmp_path):
    """Still open, with its lines in three blocks."""
    with ctwzip.open(tmp_path / "log.ctw", "wt", level=1, encoding="ascii", newline="") as file:
        for start in range(0, len(LINES), 20):
            file.writelines(LINES[start : start + 20])
            file.end_block()
        yield file


@pytest.mark.parametrize("threads", [1, 4])
def test_every_line_is_read_before_the_truncation_is_reported(log, threads):
    lines = []
    with (
        ctwzip.open(log.name, "rt", encoding="ascii", threads=threads) as reader,
        pytest.raises(ctwzip.DamagedError, match="truncated"),
    ):
        lines.extend(reader)
    assert lines == LINES


def test_a_reader_can_take_up_where_it_stopped(log):
    with ctwzip.open(log.name) as reader:
        assert reader.read(len(DATA)) == DATA
        with pytest.raises(ctwzip.DamagedError):
            reader.read1()
        log.write("more\n")
        log.close()
        reader.seek(len(DATA))
        assert reader.read() == b"more\n"


def test_the_command_prints_it_all(log, cli):
    result = cli("decompress", "-c", log.name, status=1)
    assert result.stdout == DATA and "truncated" in result.message


@pytest.mark.parametrize("last_words", ["", "the end"])
def test_closing_makes_the_archive_whole(log, tmp_path, last_words):
    log.write(last_words)
    log.close()
    archive, data = (tmp_path / "log.ctw").read_bytes(), DATA + last_words.encode()
    assert ctwzip.decompress(archive) == reference_decoder.decode(archive) == data
    with ctwzip.open(io.BytesIO(archive * 2)) as file:
        assert file.seek(-len(data) - 3, io.SEEK_END) == len(data) - 3
        assert file.read() == data[-3:] + data
    recovery = Recovery(Resources())
    assert b"".join(recovery.blocks(io.BytesIO(archive * 2))) == data * 2
    assert not recovery.losses


@pytest.mark.posix
def test_a_reader_of_a_pipe_does_not_wait_for_the_next_block():
    reading, writing = os.pipe()
    with (
        open(reading, "rb") as source,
        ctwzip.open(source, threads=4) as reader,
        ThreadPoolExecutor(1) as pool,
        open(writing, "wb") as sink,
        ctwzip.open(sink, "wb", level=1) as writer,
    ):
        for line in DATA, b"more\n":
            writer.write(line)
            writer.end_block()
            assert pool.submit(reader.read, len(line)).result(60) == line


def test_a_compressor_gives_all_that_a_decompressor_needs():
    compressor, decompressor = ctwzip.Compressor(level=1, block_size=500), ctwzip.Decompressor()
    assert compressor.end_block() == b""
    for data in DATA, b"x", DATA[:500]:
        assert decompressor.decompress(compressor.compress(data) + compressor.end_block()) == data
        assert compressor.end_block() == b"" and not decompressor.eof
    assert decompressor.decompress(compressor.flush()) == b"" and decompressor.eof
    with pytest.raises(ValueError, match="flushed"):
        compressor.end_block()


def test_only_a_file_that_is_open_for_writing_has_a_block_to_end(log):
    with ctwzip.open(log.name) as reader, pytest.raises(io.UnsupportedOperation):
        reader.end_block()
    log.close()
    with pytest.raises(ValueError, match="closed"):
        log.end_block()
