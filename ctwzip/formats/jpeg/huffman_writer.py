"""Write one scan's entropy-coded data from the coefficients, a strip at a time."""

from typing import NamedTuple

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.formats.jpeg.segments import (
    MAX_CODE_LENGTH,
    MAX_TABLES,
    PLANE,
    RST0,
    Scan,
    block_number,
    codes_of,
    ends_interval,
    mcus_of,
)
from ctwzip.models.dct import BLOCK, MAX_PLANES, Coefficients
from ctwzip.models.forest.layout import Record
from ctwzip.runtime.arrays import SYMBOLS, Symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64

MAX_SURPLUS = 512  # bytes that a scan may make beyond its size, which are dropped
LONGEST_RUN = 0x7FFF  # of blocks, that one end-of-band symbol can stand for
USUAL_WAITING_BITS = 937  # libjpeg ends a run once more refining bits than these wait for it
PAD_WITH_ONES, PAD_WITH_ZEROS, PAD_WITH_BITS = range(3)  # the last is added to the bits

_MOST_WAITING_BITS = 1 << 13
_SIXTEEN_ZEROS = 0xF0
_NUMBERS = "cursor", "bits", "bit_count", "run", "waiting_count", "choices", "lacks_code"
_WRITER = np.dtype(
    [(name, np.int64) for name in _NUMBERS]
    + [("previous_dc", np.int64, MAX_PLANES)]
    + [("codes", np.uint16, (MAX_TABLES, SYMBOLS)), ("lengths", np.uint8, (MAX_TABLES, SYMBOLS))]
    + [("waiting", np.uint8, _MOST_WAITING_BITS + BLOCK)]  # refining bits, after the next symbol
)
_BIT_LENGTHS = np.array([number.bit_length() for number in range(SYMBOLS)], np.uint8)


class ScanCorrections(NamedTuple):
    """Where a scan differs from what libjpeg would write. Zeros at the end are left off."""

    paddings: Symbols  # for each restart interval
    odd_runs: Symbols  # a bit wherever a run may end or go on, set if libjpeg would do the other


class ScanWriter:
    def __init__(
        self, scan: Scan, tables: dict[int, bytes], corrections: ScanCorrections, output: Symbols
    ) -> None:
        self._state = state = np.zeros(1, _WRITER)[0]
        self._scan, self.output = scan, output
        self._corrections = ScanCorrections(*map(read_only, corrections))
        for number, table in tables.items():
            symbols, lengths, codes = codes_of(table)
            symbols, firsts = np.unique(symbols, return_index=True)  # One may have several codes.
            state["codes"][number, symbols] = (codes >> MAX_CODE_LENGTH - lengths)[firsts]
            state["lengths"][number, symbols] = lengths[firsts]

    @property
    def size(self) -> int:
        return int(self._state["cursor"])

    def write(self, strip: int, coefficients: Coefficients) -> None:
        _write_strip(self._state, self.output, self._corrections, self._scan, strip, coefficients)
        if self._state["lacks_code"]:
            raise DamagedError("a JPEG's scan needs a code that its Huffman table lacks")
        if self.size > len(self.output) + MAX_SURPLUS:
            raise DamagedError("a JPEG's scan is longer than its size")


@kernel
def _write_strip(
    writer: Record,
    output: Symbols,
    corrections: ScanCorrections,
    scan: Scan,
    strip: int,
    blocks: Coefficients,
) -> None:
    for mcu in mcus_of(scan, strip):
        for row in range(len(scan.units)):
            block, plane = blocks[block_number(scan, mcu, scan.units[row])], scan.units[row, PLANE]
            value = i64(block[0]) >> scan.low_bit
            if scan.first == 0 and scan.is_refining:
                _put_bits(writer, output, value, i64(1))
            elif scan.first == 0:
                _put_value(writer, output, plane, i64(0), value - writer.previous_dc[plane])
                writer.previous_dc[plane] = value
            if scan.last > 0:
                _write_band(writer, output, corrections, scan, MAX_PLANES + plane, block)
        if ends_interval(scan, mcu):
            interval = mcu // scan.restart_interval
            _end_run(writer, output, MAX_PLANES + scan.units[0, PLANE])
            bits = _padding_bits(_byte_at(corrections.paddings, interval))
            _put_bits(writer, output, bits, -writer.bit_count & 7)
            if mcu + 1 < scan.mcus:
                _put_byte(writer, output, i64(0xFF))
                _put_byte(writer, output, RST0 + interval % 8)
            for plane in range(MAX_PLANES):
                writer.previous_dc[plane] = 0


@inline
def _write_band(
    writer: Record,
    output: Symbols,
    corrections: ScanCorrections,
    scan: Scan,
    table: int,
    block: Record,
) -> None:
    """A sequential scan is a progressive one whose runs are all of one block."""
    first, last_new = max(scan.first, 1), 0  # A new coefficient is one that was zero until now.
    largest_new = 1 if scan.is_refining else 1 << MAX_CODE_LENGTH
    for place in range(first, scan.last + 1):
        magnitude = abs(i64(block[u64(place)])) >> scan.low_bit
        last_new = place if (magnitude > 0) & (magnitude <= largest_new) else last_new
    if writer.run and (last_new or _chooses_to_end_run(writer, corrections)):
        _end_run(writer, output, table)

    zeros = 0
    for place in range(first, (scan.last if scan.is_refining else last_new) + 1):
        value = i64(block[u64(place)])
        magnitude = abs(value) >> scan.low_bit
        if magnitude == 0:
            zeros += 1
            continue
        while zeros >= 16 and place <= last_new:
            _put_symbol(writer, output, table, i64(_SIXTEEN_ZEROS), i64(0), i64(0))
            zeros -= 16
        if magnitude > largest_new:
            writer.waiting[u64(writer.waiting_count)] = magnitude & 1
            writer.waiting_count += 1
        else:
            _put_value(writer, output, table, zeros, magnitude if value > 0 else -magnitude)
            zeros = 0
    writer.run += last_new < scan.last
    if scan.first == 0 or writer.run == LONGEST_RUN or writer.waiting_count > _MOST_WAITING_BITS:
        _end_run(writer, output, table)


@inline
def _chooses_to_end_run(writer: Record, corrections: ScanCorrections) -> bool:
    is_odd = _byte_at(corrections.odd_runs, writer.choices >> 3) >> (writer.choices & 7) & 1
    writer.choices += 1
    return bool((writer.waiting_count > USUAL_WAITING_BITS) != is_odd)


@inline
def _padding_bits(padding: int) -> int:
    if padding == PAD_WITH_ONES:
        return 0xFF
    return 0 if padding == PAD_WITH_ZEROS else padding - PAD_WITH_BITS


@inline
def _byte_at(listed: Symbols, index: int) -> int:
    return i64(listed[index]) if index < len(listed) else 0


@inline
def _end_run(writer: Record, output: Symbols, table: int) -> None:
    if writer.run:
        size = _bit_length(writer.run) - 1
        _put_symbol(writer, output, table, 16 * size, writer.run, size)
        writer.run = 0


@inline
def _bit_length(number: int) -> int:
    is_long = number >= SYMBOLS
    return 8 * is_long + i64(_BIT_LENGTHS[u64(number >> 8 * is_long)])


@inline
def _put_value(writer: Record, output: Symbols, table: int, zeros: int, value: int) -> None:
    size = _bit_length(abs(value))
    _put_symbol(writer, output, table, 16 * zeros + size, value - (value < 0), size)


@inline
def _put_symbol(
    writer: Record, output: Symbols, table: int, symbol: int, bits: int, size: int
) -> None:
    """Its code, the last `size` of `bits`, and whatever was waiting for it."""
    entry = u64(table), u64(symbol)
    writer.lacks_code |= writer.lengths[entry] == 0
    code = i64(writer.codes[entry]) << size | bits & (1 << size) - 1
    _put_bits(writer, output, code, i64(writer.lengths[entry]) + size)
    for index in range(writer.waiting_count):
        _put_bits(writer, output, i64(writer.waiting[index]), i64(1))
    writer.waiting_count = 0


@inline
def _put_bits(writer: Record, output: Symbols, bits: int, count: int) -> None:
    writer.bits = (writer.bits & 0xFF) << count | bits & (1 << count) - 1
    writer.bit_count += count
    while writer.bit_count >= 8:
        writer.bit_count -= 8
        byte = writer.bits >> writer.bit_count & 0xFF
        _put_byte(writer, output, byte)
        if byte == 0xFF:  # which would otherwise start a marker
            _put_byte(writer, output, i64(0))


@inline
def _put_byte(writer: Record, output: Symbols, byte: int) -> None:
    if writer.cursor < len(output):
        output[u64(writer.cursor)] = byte
    writer.cursor += 1
