"""A picture's marker segments, and the layout of blocks and scans that they describe."""

import itertools
import re
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.formats.jpeg import MAX_BLOCKS_PER_BYTE, MAX_SCANS, widest_row
from ctwzip.models.dct import BLOCK, MAX_PLANES, MAX_SAMPLING, SIDE, Coefficients, Plane
from ctwzip.runtime.jit import inline, u64

SOF0, SOF1, SOF2, DHT, RST0, EOI, SOS, DQT, DRI = b"\xc0\xc1\xc2\xc4\xd0\xd9\xda\xdb\xdd"
MAX_CODE_LENGTH = 16
MAX_TABLES = 2 * MAX_PLANES  # in a scan: the DC and then the AC of each plane

_MARKER = re.compile(rb"\xff{1,256}([\xc0-\xc2\xc4\xd9-\xdb\xdd\xe0-\xfe])")  # after any fill bytes
_AC_CLASS, _MAX_LOW_BIT = 0x10, 13
_STRIP_BLOCKS = 1 << 12

# Columns of `Scan.units`. A unit's block is its first, plus so many for each MCU down and across.
FIRST_BLOCK, BLOCKS_DOWN, BLOCKS_ACROSS, PLANE = range(4)


class Scan(NamedTuple):
    """One pass over the blocks, in minimum coded units (MCUs)."""

    units: NDArray[np.int64]  # a row for each block of an MCU
    mcus: int
    mcus_across: int
    mcus_in_strip: int
    restart_interval: int  # in MCUs
    first: int  # its band of coefficients, in zigzag order
    last: int
    low_bit: int
    is_refining: bool  # whether earlier scans gave the bits above that one


@inline
def mcus_of(scan: Scan, strip: int) -> range:
    return range(strip * scan.mcus_in_strip, min((strip + 1) * scan.mcus_in_strip, scan.mcus))


@inline
def ends_interval(scan: Scan, mcu: int) -> bool:
    return (mcu + 1) % scan.restart_interval == 0 or mcu + 1 == scan.mcus


@inline
def block_number(scan: Scan, mcu: int, unit: NDArray[np.int64]) -> int:
    """Within its strip."""
    down, across = divmod(mcu % scan.mcus_in_strip, scan.mcus_across)
    return u64(unit[FIRST_BLOCK] + down * unit[BLOCKS_DOWN] + across * unit[BLOCKS_ACROSS])


class Layout:
    """Reads a picture's segments, and trusts nothing in them."""

    def __init__(self) -> None:
        self.planes: list[Plane] = []
        self.scans: list[Scan] = []
        self.tables: list[dict[int, bytes]] = []  # the Huffman tables that each scan may use
        self._huffman: dict[int, bytes] = {}
        self._steps: dict[int, tuple[int, ...]] = {}
        self._restart_interval = 0

    def read_segment(self, reader: FieldReader) -> tuple[int, bytes]:
        """Its marker, and all its bytes."""
        if not (match := reader.match(_MARKER)):
            raise DamagedError("a JPEG has a marker that does not belong")
        if (marker := match[1][0]) == EOI:
            return marker, match[0]
        length = int.from_bytes(field := reader.take(2, "a segment"), "big") - 2
        _require(length >= 0, "segment is shorter than its own length")
        payload = bytes(reader.take(length, "a segment"))
        if marker in (SOF0, SOF1, SOF2):
            self._read_frame(payload, is_progressive=marker == SOF2)
        elif marker == SOS:
            self._read_scan(payload)
        elif marker == DRI:
            self._restart_interval = int.from_bytes(payload[:2], "big")
        elif marker == DQT:
            self._read_steps(FieldReader(payload, "a JPEG's segment"))
        elif marker == DHT:
            self._read_codes(FieldReader(payload, "a JPEG's segment"))
        return marker, match[0] + field + payload

    def finish(self, scan_bytes: int) -> None:
        """These limits keep time and memory in proportion to the bytes."""
        _require(bool(self.scans), "segments include no scan")
        blocks = self._row_blocks * self._mcus_down
        _require(blocks <= MAX_BLOCKS_PER_BYTE * scan_bytes, "scans are too short for its size")
        _require(self._row_blocks <= widest_row(scan_bytes), "frame is too wide")
        self.planes = [
            plane._replace(steps=self._steps.get(table, plane.steps))
            for plane, table in zip(self.planes, self._step_tables, strict=True)
        ]

    @property
    def strips(self) -> int:
        return len(range(0, self._mcus_down, self._strip_rows))

    def new_strip(self) -> Coefficients:
        return np.zeros((self._strip_rows * self._row_blocks, BLOCK), np.int16)

    def _read_steps(self, reader: FieldReader) -> None:
        while reader.remaining:
            is_wide, name = divmod(reader.byte("a table"), 16)
            form = struct.Struct(f">{BLOCK}{'H' if is_wide else 'B'}")
            self._steps[name] = form.unpack(reader.take(form.size, "a table"))

    def _read_codes(self, reader: FieldReader) -> None:
        while reader.remaining:
            name, counts = reader.byte("a table"), bytes(reader.take(MAX_CODE_LENGTH, "a table"))
            used = sum(count << MAX_CODE_LENGTH - length for length, count in enumerate(counts, 1))
            _require(used <= 1 << MAX_CODE_LENGTH and sum(counts) <= 256, "codes are too many")
            self._huffman[name] = counts + reader.take(sum(counts), "a table")

    def _read_frame(self, header: bytes, is_progressive: bool) -> None:
        _require(not self.planes, "frame is not its only one")
        _require(len(header) > 6 and len(header) == 6 + 3 * header[5], "frame has the wrong length")
        precision, height, width, count = struct.unpack_from(">BHHB", header)
        factors = [divmod(byte, 16) for byte in header[7::3]] if count > 1 else [(1, 1)]
        _require(precision == 8, "samples are not of 8 bits")
        _require(height * width > 0, "frame has no height or no width")
        _require(count <= MAX_PLANES, "components are too many")
        are_possible = all(1 <= factor <= MAX_SAMPLING for factor in itertools.chain(*factors))
        _require(are_possible, "sampling factor is impossible")
        self._ids, self._step_tables = header[6::3], header[8::3]
        self._is_progressive = is_progressive
        self._low_bits = [[-1] * BLOCK for _ in factors]  # of the latest scan of each coefficient

        mcu_width, mcu_height = (SIDE * max(each) for each in zip(*factors, strict=True))
        self._mcus_across, self._mcus_down = -(-width // mcu_width), -(-height // mcu_height)
        self._row_blocks = self._mcus_across * sum(across * down for across, down in factors)
        self._strip_rows = min(max(_STRIP_BLOCKS // self._row_blocks, 1), self._mcus_down)
        start = 0
        for across, down in factors:
            plane = Plane(
                start,
                strip_height=self._strip_rows * down,
                width=self._mcus_across * across,
                height=self._mcus_down * down,
                visible_width=-(-width * across // mcu_width),
                visible_height=-(-height * down // mcu_height),
            )
            self.planes.append(plane)
            start += plane.strip_height * plane.width

    def _read_scan(self, header: bytes) -> None:
        _require(bool(self.planes), "scan comes before its frame")
        _require(len(self.scans) < MAX_SCANS, "scans are too many")
        _require(len(header) > 4 and len(header) == 4 + 2 * header[0], "scan has the wrong length")
        first, last, bits = header[-3:] if self._is_progressive else (0, BLOCK - 1, 0)
        high_bit, low_bit = divmod(bits, 16)
        is_alone = header[0] == 1
        if self._is_progressive:
            is_band = last == 0 if first == 0 else is_alone and first <= last < BLOCK
            is_next = low_bit <= _MAX_LOW_BIT and high_bit in (0, low_bit + 1)
            _require(is_band and is_next, "scan has an impossible band")

        units, tables = [], {}
        for component, names in zip(header[1:-3:2], header[2:-3:2], strict=True):
            _require(component in self._ids, "scan names a component that its frame lacks")
            plane = self.planes[index := self._ids.index(component)]
            # This also bounds the number of passes over any coefficient.
            before = self._low_bits[index][first : last + 1]
            _require(set(before) == {high_bit or -1}, "scans repeat or skip some bits")
            self._low_bits[index][first : last + 1] = [low_bit] * len(before)
            tables[index] = self._huffman.get(names >> 4, b"")
            tables[MAX_PLANES + index] = self._huffman.get(_AC_CLASS + names % 16, b"")
            across = 1 if is_alone else plane.width // self._mcus_across
            down = 1 if is_alone else plane.height // self._mcus_down
            for y, x in itertools.product(range(down), range(across)):
                units.append((plane.start + y * plane.width + x, down * plane.width, across, index))

        across, down, in_strip = self._mcus_across, self._mcus_down, self._strip_rows
        if is_alone:
            across, down, in_strip = plane.visible_width, plane.visible_height, plane.strip_height
        scan = Scan(
            np.array(units, np.int64),
            mcus=across * down,
            mcus_across=across,
            mcus_in_strip=across * in_strip,
            restart_interval=self._restart_interval or across * down,
            first=first,
            last=last,
            low_bit=low_bit,
            is_refining=high_bit > 0,
        )
        self.scans.append(scan)
        self.tables.append(tables)


def codes_of(table: bytes) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """A Huffman table's symbols, the lengths of their codes, and the codes padded to 16 bits."""
    numbers = np.frombuffer(table.ljust(MAX_CODE_LENGTH, b"\0"), np.uint8).astype(np.int64)
    lengths = np.arange(1, MAX_CODE_LENGTH + 1, dtype=np.int64).repeat(numbers[:MAX_CODE_LENGTH])
    shares = 1 << MAX_CODE_LENGTH >> lengths
    return numbers[MAX_CODE_LENGTH:], lengths, shares.cumsum() - shares


def _require(holds: bool, complaint: str) -> None:
    if not holds:
        raise DamagedError(f"a JPEG's {complaint}")
