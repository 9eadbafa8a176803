"""Writing a scan. Bits are strings of digits."""

from itertools import product

from ..errors import require
from .skeleton import Picture, ceil


def low_bits(x: int, n: int) -> str:
    return format(x % 2**n, f"0{n}b") if n else ""


def mcus_of(picture: Picture, planes: list) -> list[list]:
    if len(planes) == 1:
        plane = planes[0][0]
        down = ceil(picture.Y * plane.V, 8 * picture.max_V)
        across = ceil(picture.X * plane.H, 8 * picture.max_H)
        return [[(plane.blocks[at], *planes[0])] for at in product(range(down), range(across))]
    return [
        [
            (plane.blocks[y * plane.V + j, x * plane.H + i], plane, *tables)
            for plane, *tables in planes
            for j, i in product(range(plane.V), range(plane.H))
        ]
        for y, x in product(range(picture.down), range(picture.across))
    ]


def data_of(picture: Picture, scan) -> bytes:
    data = ScanData(picture, scan).data
    require(scan.size <= len(data) <= scan.size + 512, "a scan's data has about its size")
    return data[: scan.size]


class ScanData:
    def __init__(self, picture: Picture, scan):
        self.scan, self.data, self.waiting, self.run, self.choices = scan, b"", "", 0, 0
        mcus = mcus_of(picture, scan.planes)
        interval = scan.interval or len(mcus)
        for i, start in enumerate(range(0, len(mcus), interval)):
            self.bits, self.previous = "", {}
            for mcu in mcus[start : start + interval]:
                for c, plane, DC, self.AC in mcu:
                    if scan.first == 0:
                        self.write_dc(c[0] >> scan.low, plane, DC)
                    if scan.last > 0:
                        self.write_ac(c)
            self.end_run()
            p = scan.paddings[i] if i < len(scan.paddings) else 0
            self.bits += low_bits({0: -1, 1: 0}.get(p, p - 2), -len(self.bits) % 8)
            packed = int(self.bits, 2).to_bytes(len(self.bits) // 8, "big")
            self.data += packed.replace(b"\xff", b"\xff\0")
            if start + interval < len(mcus):
                self.data += bytes([0xFF, 0xD0 + i % 8])

    def put(self, table: dict, symbol: int, x: int, n: int) -> None:
        require(symbol in table, "a symbol has a code")
        self.bits, self.waiting = self.bits + table[symbol] + low_bits(x, n) + self.waiting, ""

    def value(self, table: dict, zeros: int, x: int) -> None:
        n = abs(x).bit_length()
        self.put(table, 16 * zeros + n, x - 1 if x < 0 else x, n)

    def end_run(self) -> None:
        if self.run > 0:
            n = self.run.bit_length() - 1
            self.put(self.AC, 16 * n, self.run, n)
            self.run = 0

    def write_dc(self, x: int, plane, DC: dict) -> None:
        if self.scan.high > 0:
            self.bits += low_bits(x, 1)
        else:
            self.value(DC, 0, x - self.previous.get(plane.id, 0))
            self.previous[plane.id] = x

    def write_ac(self, c: list[int]) -> None:
        scan = self.scan
        m = {k: abs(c[k]) >> scan.low for k in range(max(scan.first, 1), scan.last + 1)}
        new = [k for k in m if m[k] == 1 or (m[k] > 1 and scan.high == 0)]
        final, zeros = max(new, default=0), 0
        if self.run > 0 and final == 0:
            odd = int.from_bytes(scan.odd_runs, "little") >> self.choices & 1
            self.choices += 1
            if (len(self.waiting) > 937) != (odd == 1):
                self.end_run()
        else:
            self.end_run()
        for k in m:
            zeros += m[k] == 0
            while m[k] and zeros >= 16 and k <= final:
                self.put(self.AC, 240, 0, 0)
                zeros -= 16
            if k in new:
                self.value(self.AC, zeros, m[k] if c[k] > 0 else -m[k])
                zeros = 0
            elif m[k]:
                self.waiting += low_bits(m[k], 1)
        self.run += final < scan.last
        if scan.first == 0 or self.run == 32767 or len(self.waiting) > 8192:
            self.end_run()
