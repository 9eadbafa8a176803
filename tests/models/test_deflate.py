"""Any legal deflate stream is rebuilt bit for bit, and that of zlib from next to no corrections."""

import shutil
import subprocess
import zlib

import pytest
import specimens
from hypothesis import given, settings
from hypothesis import strategies as st
from wrappings import OddDeflater, deflated

from ctwzip.errors import DamagedError
from ctwzip.formats.corrections import Corrections
from ctwzip.formats.deflate.inflate import Stop, inflate
from ctwzip.formats.deflate.matcher import DeflateParameters
from ctwzip.formats.deflate.profiler import Profiler
from ctwzip.formats.deflate.rebuild import Deflate
from ctwzip.models.coder import Decoder, Encoder
from ctwzip.runtime.progress import ignore_progress

TEXT = specimens.book(150_000)
MIXTURE = TEXT[:30_000] + specimens.noise(3000) + bytes(2000) + specimens.table_of_records()
FLUSHES = [
    zlib.Z_NO_FLUSH,
    zlib.Z_PARTIAL_FLUSH,
    zlib.Z_SYNC_FLUSH,
    zlib.Z_FULL_FLUSH,
    zlib.Z_BLOCK,
]
is_classic_zlib = pytest.mark.skipif(
    "ng" in zlib.ZLIB_RUNTIME_VERSION, reason="zlib-ng searches otherwise"
)


def inflated(stream):
    return inflate(specimens.array(stream), 0, b"", 1 << 20, 1 << 20)


def corrections_for(stream, parameters=None):
    """The size of the corrections, once they have been seen to give the stream back."""
    plain, parse, stop, _ = inflated(stream)
    assert (stop, plain.tobytes()) == (Stop.FINAL, zlib.decompress(stream, -15))
    parameters = parameters or Profiler().parameters_of(Deflate(parse=parse), plain)
    encoder = Encoder()
    corrections = Corrections(encoder)
    assert (
        Deflate(0, 0, parameters, parse)
        .code_fields(corrections)
        .rebuild(plain, corrections, True, ignore_progress)
        .tobytes()
        == stream
    )
    words = encoder.finish()
    corrections = Corrections(decoder := Decoder(words))
    assert (
        Deflate()
        .code_fields(corrections)
        .rebuild(plain, corrections, True, ignore_progress)
        .tobytes()
        == stream
    )
    decoder.finish()
    return len(words)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    start=st.integers(0, len(MIXTURE)),
    size=st.integers(0, 50_000),
    level=st.integers(0, 9),
    window=st.integers(9, 15),
    memory=st.integers(1, 9),
    strategy=st.integers(0, zlib.Z_FIXED),
    flush=st.sampled_from(FLUSHES),
    every=st.sampled_from([100, 3000, 40_000]),
)
def test_whatever_zlib_writes_is_rebuilt(start, size, window, **options):
    stream = deflated(MIXTURE[start : start + size], window=-window, **options)
    assert corrections_for(stream) < 64 + len(stream) // 2


@is_classic_zlib
@pytest.mark.parametrize(
    "options",
    [{"level": level} for level in range(10)]
    + [{"strategy": strategy} for strategy in range(1, zlib.Z_FIXED + 1)]
    + [{"window": -window} for window in range(9, 15)]
    + [{"memory": 9}, {"memory": 5}, {"flush": zlib.Z_SYNC_FLUSH, "every": 30_000}],
    ids=str,
)
def test_the_parameters_of_zlib_are_found(options):
    stream = deflated(TEXT, **{"window": -15, **options})
    assert corrections_for(stream) < len(stream) // 200


@pytest.mark.parametrize(
    ("command", "share"),
    [(f"gzip -n -{level}", 0.002) for level in (1, 6, 9)]
    + [(f"libdeflate-gzip -{level}", 0.1) for level in (1, 6, 12)]
    + [("7zz a -tgzip -si -so none", 0.12), ("7zz a -tgzip -mx9 -si -so none", 0.12)],
)
def test_the_streams_of_other_compressors_are_rebuilt(command, share):
    if not shutil.which(program := command.split()[0]):
        pytest.skip(f"{program} is not installed")
    member = subprocess.run(command.split(), input=TEXT, capture_output=True, check=True).stdout
    assert member[3] == 0  # The header has no more than its ten bytes.
    assert corrections_for(member[10:-8]) < share * len(member)


@pytest.mark.parametrize("seed", range(60))
def test_legal_oddities_are_rebuilt_with_any_parameters(seed):
    data = [TEXT[:700] * 3 + bytes(1500), b"a" * 2000, b"ab" * 40, bytes(range(256))][seed % 4]
    parameters = [
        DeflateParameters(),
        DeflateParameters(0),
        DeflateParameters(4, 8, 3, 4, 2, 4, 100, 9, 0, 1),
    ][seed % 3]
    stream = OddDeflater(seed).deflate(data)
    if len(stream) <= 2 * len(data) + 64:
        assert corrections_for(stream, parameters) < 64 + 2 * len(stream)
    else:
        with pytest.raises(DamagedError):
            corrections_for(stream, parameters)


def test_a_cut_stream_gives_its_whole_blocks_and_is_never_invalid():
    stream = OddDeflater(1).deflate(TEXT[:3000])
    for size in range(len(stream)):
        plain, parse, stop, _ = inflated(stream[:size])
        assert stop == Stop.CUT and TEXT.startswith(plain.tobytes())
        assert all(parse.blocks["end_bit"] <= 8 * size)


def test_a_damaged_stream_is_read_as_zlib_reads_it_or_further():
    stream = deflated(TEXT[:1500], window=-15)
    for bit in range(0, 8 * len(stream), 7):
        damaged = bytearray(stream)
        damaged[bit // 8] ^= 1 << bit % 8
        plain, _, stop, _ = inflated(bytes(damaged))
        try:
            expected = zlib.decompress(damaged, -15)
        except zlib.error:
            continue
        assert (stop, plain.tobytes()) == (Stop.FINAL, expected)


def test_a_search_that_would_outlast_the_model_is_refused():
    data = bytes(byte & 1 for byte in specimens.noise(60_000))
    with pytest.raises(DamagedError):
        corrections_for(
            deflated(data, window=-15, strategy=zlib.Z_HUFFMAN_ONLY),
            DeflateParameters(4096, 258, 258, 258),
        )
    assert corrections_for(deflated(data, 9, -15)) > 0
