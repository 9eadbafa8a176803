"""A skeleton: the segments, the frame and the scans."""

from types import SimpleNamespace

from ..cursor import Cursor
from ..errors import require


def ceil(a: int, b: int) -> int:
    return -(-a // b)


def two_bytes(cursor: Cursor) -> int:
    return int.from_bytes(cursor.take(2), "big")


class Picture:
    """Its `parts` are bytes, and scans."""

    def __init__(self, skeleton: Cursor):
        self.parts, self.planes, self.scans = [], [], []
        self.steps, self.huffman, self.interval = {}, {}, 0
        while not skeleton.skip(0) and self.read_segment(skeleton):
            pass
        require(1 <= len(self.scans) <= 100, "a picture has 1 to 100 scans")
        for plane in self.planes:
            plane.step = [min(max(s, 1), 255) for s in self.steps.get(plane.table, [1] * 64)]
        S = sum(scan.size for scan in self.scans)
        require(self.row * self.down <= 8 * S, "a picture has at most 8 blocks for each byte")
        require(self.row <= min(2048 + S // 128, 32768), "a picture is not too wide")
        self.size = S + sum(len(part) for part in self.parts if isinstance(part, bytes))

    def read_segment(self, skeleton: Cursor) -> bool:
        start = skeleton.position
        while skeleton.skip(0xFF):
            pass
        require(1 <= skeleton.position - start <= 256, "a segment starts with FF")
        marker = skeleton.byte()
        require(marker in b"\xc0\xc1\xc2\xc4\xd9\xda\xdb\xdd" or marker >= 0xE0, "a known marker")
        if marker != 0xD9:
            length = two_bytes(skeleton)
            require(length >= 2, "a segment's length is at least 2")
            payload = Cursor(skeleton.take(length - 2), "a segment's fields and tables are whole")
        self.parts.append(skeleton.data[start : skeleton.position])
        if marker == 0xDD:
            self.interval = int.from_bytes(payload.data[:2], "big")
        elif marker in (0xC0, 0xC1, 0xC2):
            self.read_frame(payload, marker == 0xC2)
        elif marker == 0xDA:
            scan = self.read_scan(payload)
            scan.size = skeleton.number()
            scan.paddings, scan.odd_runs, tail = [skeleton.take(skeleton.number()) for _ in "123"]
            self.scans.append(scan)
            self.parts += [scan, tail]
        while marker == 0xDB and not payload.at_end():
            wide, name = divmod(payload.byte(), 16)
            self.steps[name] = [two_bytes(payload) if wide else payload.byte() for _ in range(64)]
        while marker == 0xC4 and not payload.at_end():
            self.read_huffman(payload)
        return marker != 0xD9

    def read_huffman(self, payload: Cursor) -> None:
        name, n, codes, code = payload.byte(), payload.take(16), {}, 0
        for length, count in enumerate(n, 1):
            code *= 2
            for symbol in payload.take(count):
                codes.setdefault(symbol, format(code, f"0{length}b"))
                code += 1
        require(sum(n) <= 256 and code <= 2**16, "a Huffman table's codes fit")
        self.huffman[name] = codes

    def read_frame(self, payload: Cursor, is_progressive: bool) -> None:
        require(not self.planes and payload.byte() == 8, "there is one frame, of 8 bits")
        self.is_progressive, self.Y, self.X = is_progressive, two_bytes(payload), two_bytes(payload)
        count = payload.byte()
        require(self.X and self.Y and 1 <= count <= 4, "a frame has a size and 1 to 4 planes")
        for _ in range(count):
            name, pair, table = payload.take(3)
            H, V = divmod(pair, 16) if count > 1 else (1, 1)
            require(1 <= H <= 4 and 1 <= V <= 4, "H and V are from 1 to 4")
            self.planes.append(SimpleNamespace(id=name, H=H, V=V, table=table, lows={}, blocks={}))
        require(payload.at_end(), "a frame ends with its last plane")
        self.max_H, self.max_V = max(p.H for p in self.planes), max(p.V for p in self.planes)
        self.across, self.down = ceil(self.X, 8 * self.max_H), ceil(self.Y, 8 * self.max_V)
        self.row = self.across * sum(plane.H * plane.V for plane in self.planes)

    def read_scan(self, payload: Cursor) -> SimpleNamespace:
        require(bool(self.planes), "a scan comes after the frame")
        listed = [payload.take(2) for _ in range(payload.byte())]
        first, last, pair = payload.take(3)
        require(listed and payload.at_end(), "a scan has planes, and the right length")
        high, low = divmod(pair, 16)
        if self.is_progressive:
            require(first == last == 0 or (len(listed) == 1 and 1 <= first <= last <= 63), "a band")
            require(low <= 13 and high in (0, low + 1), "a scan's bits are possible")
        else:
            first, last, high, low = 0, 63, 0, 0
        planes = []
        for name, pair in listed:
            plane = next((plane for plane in self.planes if plane.id == name), None)
            require(plane is not None, "a scan's planes are in the frame")
            for k in range(first, last + 1):
                require(plane.lows.get(k) == (high or None), "scans give each bit once, in order")
                plane.lows[k] = low
            tables = [self.huffman.get(each, {}) for each in (pair >> 4, 16 + pair % 16)]
            planes.append((plane, *tables))
        return SimpleNamespace(
            planes=planes, first=first, last=last, high=high, low=low, interval=self.interval
        )
