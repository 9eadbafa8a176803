"""Read one scan's entropy-coded data into coefficients, a strip at a time.

It checks only what it must to stay within its arrays. Writing the scan again finds all else.
"""

import numpy as np

from ctwzip.formats.jpeg import huffman_writer as writer
from ctwzip.formats.jpeg.huffman_writer import ScanCorrections
from ctwzip.formats.jpeg.segments import (
    MAX_CODE_LENGTH,
    MAX_TABLES,
    PLANE,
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

_NUMBERS = "cursor", "bits", "bit_count", "run", "run_left", "waiting_count", "choices", "padding"
_READER = np.dtype(
    [(name, np.int64) for name in _NUMBERS]
    + [("previous_dc", np.int64, MAX_PLANES)]
    # By a code's place in its table: its symbol, its length, and where the next code starts.
    + [(name, np.uint8, (MAX_TABLES, SYMBOLS)) for name in ("symbols", "lengths")]
    + [("ends", np.int32, (MAX_TABLES, SYMBOLS))]
    + [("firsts", np.uint8, (MAX_TABLES, SYMBOLS))]  # the place to search from, by the next byte
)
_SPARE_CORRECTIONS = 64


class ScanReader:
    def __init__(self, scan: Scan, tables: dict[int, bytes], data: Symbols) -> None:
        self._state = state = np.zeros(1, _READER)[0]
        self._scan, self._data = scan, read_only(data)
        # More corrections than the scan has bytes would cost more than they could save.
        sizes = -(-scan.mcus // scan.restart_interval), scan.mcus // 8 + 1
        most = len(data) + _SPARE_CORRECTIONS
        self.corrections = ScanCorrections(*(np.zeros(min(size, most), np.uint8) for size in sizes))
        state["ends"] = 1 << MAX_CODE_LENGTH
        for number, table in tables.items():
            symbols, lengths, codes = codes_of(table)
            state["symbols"][number, : len(codes)] = symbols
            state["lengths"][number, : len(codes)] = lengths
            state["ends"][number, : len(codes[1:])] = codes[1:]
            state["firsts"][number] = codes[1:].searchsorted(np.arange(SYMBOLS) << 8, "right")

    def read(self, strip: int, coefficients: Coefficients) -> None:
        _read_strip(self._state, self._data, self.corrections, self._scan, strip, coefficients)


@kernel
def _read_strip(
    reader: Record,
    data: Symbols,
    corrections: ScanCorrections,
    scan: Scan,
    strip: int,
    blocks: Coefficients,
) -> None:
    for mcu in mcus_of(scan, strip):
        for row in range(len(scan.units)):
            block, plane = blocks[block_number(scan, mcu, scan.units[row])], scan.units[row, PLANE]
            if scan.first == 0 and scan.is_refining:
                block[0] |= _take(reader, data, i64(1)) << scan.low_bit
            elif scan.first == 0:
                size = _take_symbol(reader, data, plane) & 15
                reader.previous_dc[plane] += _take_value(reader, data, size)
                block[0] = reader.previous_dc[plane] << scan.low_bit
            if scan.last > 0:
                _read_band(reader, data, corrections, scan, MAX_PLANES + plane, block)
        if ends_interval(scan, mcu):
            interval = mcu // scan.restart_interval
            _read_padding(reader, data)
            if interval < len(corrections.paddings):
                corrections.paddings[interval] = reader.padding
            reader.cursor += 2  # the restart marker
            reader.bit_count = reader.run = reader.run_left = 0
            for plane in range(MAX_PLANES):
                reader.previous_dc[plane] = 0


@inline
def _read_band(
    reader: Record,
    data: Symbols,
    corrections: ScanCorrections,
    scan: Scan,
    table: int,
    block: Record,
) -> None:
    place = first = max(scan.first, 1)
    could_go_on, has_ended = 0 < reader.run < writer.LONGEST_RUN, reader.run_left == 0
    is_odd = has_ended != (reader.waiting_count > writer.USUAL_WAITING_BITS)
    while reader.run_left == 0 and place <= scan.last:
        symbol, reader.run = _take_symbol(reader, data, table), 0
        zeros, size = symbol >> 4, symbol & 15
        if size == 0 and zeros < 15:
            reader.run_left, reader.waiting_count = (1 << zeros) + _take(reader, data, zeros), 0
            break
        value = _take_value(reader, data, size) << scan.low_bit
        if scan.is_refining:
            place = _refine(reader, data, scan, block, place, zeros)
        else:
            place += zeros
        block[u64(min(place, scan.last))] = value
        place += 1
    if reader.run_left:
        if could_go_on and place == first and scan.first > 0:
            if reader.choices >> 3 < len(corrections.odd_runs):
                corrections.odd_runs[reader.choices >> 3] |= is_odd << (reader.choices & 7)
            reader.choices += 1
        if scan.is_refining:
            _refine(reader, data, scan, block, place, i64(BLOCK))
        reader.run += 1
        reader.run_left -= 1


@inline
def _refine(
    reader: Record, data: Symbols, scan: Scan, block: Record, place: int, zeros: int
) -> int:
    """Pass so many zeros, and give each other coefficient a bit. Returns the next zero's place."""
    for at in range(place, scan.last + 1):
        value = i64(block[u64(at)])
        if value != 0:
            bit = _take(reader, data, i64(1)) << scan.low_bit
            block[u64(at)] = value + bit if value > 0 else value - bit
            reader.waiting_count += 1
        elif zeros == 0:
            return at
        else:
            zeros -= 1
    return scan.last + 1


@inline
def _read_padding(reader: Record, data: Symbols) -> None:
    count = reader.bit_count & 7
    bits = _take(reader, data, count)
    if count == 0:  # Any kind would do, and repeating the one before costs least.
        return
    if bits == (1 << count) - 1:
        reader.padding = writer.PAD_WITH_ONES
    else:
        reader.padding = writer.PAD_WITH_BITS + bits if bits else writer.PAD_WITH_ZEROS


@inline
def _take_symbol(reader: Record, data: Symbols, table: int) -> int:
    window, row = _peek(reader, data), u64(table)
    place = u64(reader.firsts[row, u64(window >> 8)])
    while window >= reader.ends[row, place]:
        place += u64(1)
    reader.bit_count -= i64(reader.lengths[row, place])
    return i64(reader.symbols[row, place])


@inline
def _take_value(reader: Record, data: Symbols, size: int) -> int:
    bits = _take(reader, data, size)
    return bits if 2 * bits >> size else bits + 1 - (1 << size)


@inline
def _take(reader: Record, data: Symbols, count: int) -> int:
    bits = _peek(reader, data) >> MAX_CODE_LENGTH - count
    reader.bit_count -= count
    return bits


@inline
def _peek(reader: Record, data: Symbols) -> int:
    """The next 16 bits. From a marker or the end onwards, they are zeros."""
    if reader.bit_count < MAX_CODE_LENGTH:
        for _ in range(4):
            at, byte = reader.cursor, 0
            if at < len(data) and data[u64(at)] != 0xFF:
                byte, reader.cursor = i64(data[u64(at)]), at + 1
            elif at + 1 < len(data) and data[u64(at + 1)] == 0:
                byte, reader.cursor = 0xFF, at + 2
            reader.bits = reader.bits << 8 | byte
        reader.bit_count += 32
    return i64(reader.bits >> reader.bit_count - MAX_CODE_LENGTH & 0xFFFF)
