"""Quick statistics that tell the content type of a stretch of bytes. Only the encoder uses them."""

import math
import re
import string
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import kernel, u64

Shares = NDArray[np.float64]  # of each byte value


class ContentType(Enum):
    NOISE = auto()
    TEXT = auto()
    UTF16_LE = auto()
    UTF16_BE = auto()
    DNA = auto()
    X86 = auto()
    BINARY = auto()


_UTF16_UNITS = (ContentType.UTF16_LE, "<u2"), (ContentType.UTF16_BE, ">u2")
_CONTROLS = np.array([byte for byte in range(1, 32) if byte not in b"\t\n\f\r\x1b"])
_NOT_IN_TEXT = bytes([0, *_CONTROLS, 0xFF])
_BASES = np.array([*b"ACGTNUacgtnu\r\n"])
_DIGITS = np.array([*string.digits.encode()])
_PROSE = np.array([*string.ascii_letters.encode(), *b" \r\n.,;:!?'\"-", *range(0x80, 0x100)])
_DELIMITERS = b",;\t|"
_NEWLINE, _SPACE, _QUOTE, _COLON, _CALL = b'\n ":\xe8'

_FASTQ_READ = rb"^@.*\n[A-Za-z.]+\r?\n\+.*\n.*"
_SAM_READ = rb"^[!-~]+\t\d+\t[!-~]+\t\d+\t\d+\t[\dA-Z=*]+\t[!-~]+\t\d+\t-?\d+\t.*"
_KERN = rb"\)-?[\d.]+\("

_PROBE = 1 << 12  # bytes enough for the dearer statistics
_PAIRS = 1 << 16
_LEAST_JUDGED = 384
_COLOURS = 3
_MOVES = [0x89, 0x8B]

# Thresholds. Most are shares of all bytes.
_NOISE_BITS = 7.94  # the output of the usual compressors lies above this
_ALL_NOISE_BITS, _DENSE_BITS, _MONOTONOUS_BITS = 7.99, 7.85, 4.5
_PAIRS_IN_NOISE = 0.93  # of the distinct pairs that truly random bytes would show
_BASES_IN_DNA, _GUANINE_IN_DNA = 0.9, 0.05
_BREAKS_IN_UTF16, _CONTROLS_IN_UTF16 = 0.003, 0.001
_CONTROLS_IN_TEXT = 0.02
_MOVES_IN_CODE, _CALLS_IN_CODE = 1 / 70, 1 / 1000
_WORDS_IN_PROSE, _INDENTS_IN_PROSE = 0.9, 0.1
_LINES_IN_TABLE, _EVEN_LINES_IN_TABLE = 4, 0.7
_KEYS_IN_JSON, _DIGITS_IN_LOG = 1 / 200, 0.15
_KERNS_IN_PAGE = 1 / 400
_SPREAD_IN_SIGNAL, _STEP_IN_SIGNAL = 4, 0.3  # a standard deviation, and a share of it
_CHANGES_IN_BITMAP = 2.2  # between neighbouring bits of a byte; random bytes have 3.5


def shares_of(data: Symbols) -> Shares:
    counts = np.zeros(256, np.int64)
    _count(read_only(np.ascontiguousarray(data)), counts)
    return counts / max(len(data), 1)


@kernel
def _count(data: Symbols, counts: NDArray[np.int64]) -> None:
    for byte in data:
        counts[byte] += 1


def is_dense(data: Symbols) -> bool:
    """Whether it is compressed already, or noise."""
    return _entropy_of_sample(data) + _bias(max(len(data), _LEAST_JUDGED)) > _DENSE_BITS


def is_all_noise(data: Symbols) -> bool:
    """Or so nearly that any forest for the rest is small."""
    return _entropy_of_sample(data) > _ALL_NOISE_BITS


def is_monotonous(data: Symbols) -> bool:
    return _entropy_of_sample(data) < _MONOTONOUS_BITS


def _entropy_of_sample(data: Symbols) -> float:
    return _entropy(shares_of(data[:: len(data) // _PAIRS | 1]))


def _entropy(shares: Shares) -> float:
    used = shares[shares > 0]
    return float(-(used * np.log2(used)).sum())


def _bias(size: int) -> float:
    """How far the entropy of so few bytes of noise falls short."""
    return 255 / (2 * math.log(2) * size)


def content_type_of(window: Symbols) -> ContentType:
    shares = shares_of(window)
    if _is_noise(window, shares):
        return ContentType.NOISE
    if shares[_BASES].sum() > _BASES_IN_DNA and shares[list(b"Gg")].sum() > _GUANINE_IN_DNA:
        return ContentType.DNA
    for content_type, units in _UTF16_UNITS if shares[0] else ():  # Its spaces have a zero byte.
        if _is_utf16(np.frombuffer(window[:_PROBE], units, min(len(window), _PROBE) // 2)):
            return content_type
    # Zeros pad a tar's headers and members, which says nothing about the members.
    padding = _padding_share(window) if shares[0] else 0
    odd = shares[_CONTROLS].sum() + shares[0xFF] + shares[0] - padding
    if odd < _CONTROLS_IN_TEXT * (1 - padding) and not _is_signal(window[:_PROBE]):
        return ContentType.TEXT
    is_code = shares[_MOVES].sum() > _MOVES_IN_CODE and _call_share(window) > _CALLS_IN_CODE
    return ContentType.X86 if is_code else ContentType.BINARY


def content_type_of_scrap(scrap: Symbols) -> ContentType:
    """A few bytes tell only whether they are text."""
    is_text = len(scrap.tobytes().translate(None, _NOT_IN_TEXT)) == len(scrap)
    return ContentType.TEXT if is_text else ContentType.BINARY


def _is_signal(probe: Symbols) -> bool:
    return is_smooth(probe) or is_smooth(probe, _COLOURS)


def _is_noise(window: Symbols, shares: Shares) -> bool:
    if len(window) < _PROBE or _entropy(shares) + _bias(len(window)) < _NOISE_BITS:
        return False
    # Counters and smooth signals use all bytes evenly too, but few pairs of them.
    probe = window[:_PROBE]
    return _pairs_vary(window, 1) and _pairs_vary(probe, 2) and _pairs_vary(probe, 4)


def _pairs_vary(data: Symbols, apart: int) -> bool:
    seen = np.zeros(_PAIRS // 64, np.uint64)  # As bits, they fit the nearest cache.
    in_noise = _PAIRS * (1 - math.exp(-(len(data) - apart) / _PAIRS))
    return _different_pairs(read_only(data), apart, seen) > _PAIRS_IN_NOISE * in_noise


@kernel
def _different_pairs(data: Symbols, apart: int, seen: NDArray[np.uint64]) -> int:
    for at in range(len(data) - apart):
        pair = u64(data[u64(at + apart)]) << u64(8) | data[u64(at)]
        seen[pair >> u64(6)] |= u64(1) << (pair & u64(63))
    count = 0
    for word in seen:
        while word:
            word, count = word & (word - u64(1)), count + 1
    return count


def _is_utf16(units: NDArray[np.uint16]) -> bool:
    """Text in any script has spaces or line ends, and next to no other control characters."""
    low = shares_of(np.minimum(units, 0xFF).astype(np.uint8))
    breaks, controls = low[[_SPACE, _NEWLINE]].sum(), low[[0, *_CONTROLS]].sum()
    return bool(breaks > _BREAKS_IN_UTF16 and controls < _CONTROLS_IN_UTF16)


def _padding_share(window: Symbols) -> float:
    words = np.frombuffer(window, np.uint64, len(window) // 8)
    return float(8 * np.count_nonzero(words == 0) / len(window))


def _call_share(window: Symbols) -> float:
    """How often a call opcode is followed by a near address."""
    tops = window[4:][window[:-4] == _CALL]
    forward, backward = np.count_nonzero(tops == 0), np.count_nonzero(tops == 0xFF)
    return float(forward + backward) / len(window) if 2 * (forward + backward) > len(tops) else 0.0


def is_prose(sample: Symbols) -> bool:
    shares = shares_of(sample)
    indented = np.count_nonzero((sample[1:] == _SPACE) & (sample[:-1] == _SPACE)) / len(sample)
    return bool(shares[_PROSE].sum() > _WORDS_IN_PROSE and indented < _INDENTS_IN_PROSE)


def is_mostly_digits(sample: Symbols) -> bool:
    return bool(shares_of(sample)[_DIGITS].sum() > 1 / 2)


def table_delimiter(sample: Symbols) -> int | None:
    """For CSV, JSON or a log, the byte that ends fields besides the usual ones. Else None."""
    line_ends = np.flatnonzero(sample == _NEWLINE)
    shares = shares_of(sample)
    for delimiter in filter(shares.item, _DELIMITERS):
        per_line = np.diff(np.searchsorted(np.flatnonzero(sample == delimiter), line_ends))
        alike = np.bincount(per_line)[1:].max(initial=0)
        if len(per_line) > _LINES_IN_TABLE and alike > _EVEN_LINES_IN_TABLE * len(per_line):
            return delimiter
    keys = np.count_nonzero((sample[:-1] == _QUOTE) & (sample[1:] == _COLON))
    if keys > _KEYS_IN_JSON * len(sample):
        return _COLON
    return _SPACE if shares[_DIGITS].sum() > _DIGITS_IN_LOG else None


def is_fastq(sample: Symbols) -> bool:
    return _covers(_FASTQ_READ, sample)


def is_sam(sample: Symbols) -> bool:
    return _covers(_SAM_READ, sample)


def is_kerned(sample: Symbols) -> bool:
    return len(re.findall(_KERN, sample.data)) > _KERNS_IN_PAGE * len(sample)


def _covers(pattern: bytes, sample: Symbols) -> bool:
    found = re.finditer(pattern, sample.data, re.MULTILINE)
    return 2 * sum(each.end() - each.start() for each in found) > len(sample)


def sample_roughness(sample: Symbols, dtype: str, channels: int) -> float:
    """The mean bits in a step from one 16-bit sample to the next."""
    values = np.frombuffer(sample, dtype, len(sample) // 2).astype(np.int16)
    steps = (values[channels:] - values[:-channels]).astype(np.float64)
    return float(np.frexp(steps)[1].mean())


def is_smooth(sample: Symbols, channels: int = 1) -> bool:
    """Whether bytes wander over a wide range in small steps, as 8-bit samples do."""
    values = sample.astype(np.int16)
    steps = np.abs(values[channels:] - values[:-channels])
    if (moving := int(np.count_nonzero(steps))) <= len(sample) // 2:
        return False
    step = int(steps.sum()) / moving
    if (
        step > _STEP_IN_SIGNAL * int(sample.max()) / 2
    ):  # The spread is dearer, and no more than this.
        return False
    spread = values.std()
    return bool(spread > _SPREAD_IN_SIGNAL and step < _STEP_IN_SIGNAL * spread)


def is_bitmap(sample: Symbols) -> bool:
    """Pixels come in runs, while the bits of other data change about every second one."""
    mixed = sample[(sample != 0) & (sample != 0xFF)]
    mutations = np.unpackbits((mixed ^ mixed >> 1) & 0x7F).sum()
    return bool(len(mixed) and mutations < _CHANGES_IN_BITMAP * len(mixed))
