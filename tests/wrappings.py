"""Deflate streams, PNGs and other wrappers, made for tests: by zlib, or bit by bit."""

import base64
import gzip
import io
import itertools
import struct
import zipfile
import zlib
from random import Random

import numpy as np

LENGTH_BITS = [max(place // 4 - 1, 0) for place in range(28)] + [0]
DISTANCE_BITS = [max(place // 2 - 1, 0) for place in range(30)]
RUN_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
FIXED = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8, [5] * 32
PASSES = [
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
]


def deflated(data, level=6, window=15, memory=8, strategy=0, flush=zlib.Z_NO_FLUSH, every=1 << 30):
    """In a zlib wrapper, or bare if `window` is negative, or as gzip if it is 16 more."""
    deflater = zlib.compressobj(level, zlib.DEFLATED, window, memory, strategy)
    parts = (data[at : at + every] for at in range(0, len(data), every))
    return (
        b"".join(deflater.compress(part) + deflater.flush(flush) for part in parts)
        + deflater.flush()
    )


def gzipped(data, level=6):
    return gzip.compress(data, level, mtime=0)


def as_gzip(stream):
    plain = zlib.decompress(stream, -15)
    return b"\x1f\x8b\x08" + bytes(7) + stream + struct.pack("<II", zlib.crc32(plain), len(plain))


def bgzf(data, size=20_000):
    members = []
    for part in [data[at : at + size] for at in range(0, len(data), size)] + [b""]:
        stream = deflated(part, window=-15)
        extra = struct.pack("<H2sHH", 6, b"BC", 2, len(stream) + 25)
        members.append(b"\x1f\x8b\x08\x04" + bytes(6) + extra + as_gzip(stream)[10:])
    return b"".join(members)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return file.getvalue()


def in_base64(data, width=0, line_break=b"\n", digits=b"+/"):
    text = base64.b64encode(data, digits)
    if not width:
        return text
    return line_break.join(text[at : at + width] for at in range(0, len(text), width))


def in_lines(digits, widths, breaks, escapes=None, seed=0):
    """Each width, break and escape is one of those given. `escapes` has them by digit."""
    rng, parts, at = Random(seed), [], 0
    while at < len(digits):
        width = rng.choice(widths)
        line = (digits[place : place + 1] for place in range(at, at + width))
        parts += [*(rng.choice((escapes or {}).get(each, [each])) for each in line)]
        parts.append(rng.choice(breaks))
        at += width
    return b"".join(parts[:-1])


def folded(line, width=75):
    """As in vCard and LDIF: the name counts in the first line, and a blank in the rest."""
    return line[:1] + in_lines(line[1:], [width - 1], [b"\r\n "]) + b"\r\n"


def in_ascii85(data, width=0):
    """A PDF's stream."""
    return b">>\nstream\n" + base64.a85encode(data, wrapcol=width) + b"~>\nendstream\n"


def filtered(rows, pixel_bytes, kinds):
    """Rows of bytes, each behind the number of its filter."""
    padded = np.pad(rows.astype(int), ((1, 0), (pixel_bytes, 0)))
    left, up, corner = (
        padded[1:, :-pixel_bytes],
        padded[:-1, pixel_bytes:],
        padded[:-1, :-pixel_bytes],
    )
    near = np.stack([left, up, corner])
    paeth = np.choose(np.abs(left + up - corner - near).argmin(axis=0), near)
    guesses = np.stack([0 * left, left, up, (left + up) // 2, paeth])
    kinds = np.resize(kinds, len(rows))
    residuals = rows - guesses[kinds, np.arange(len(rows))]
    return np.column_stack([kinds, residuals]).astype(np.uint8).tobytes()


def chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def png(
    pixels, depth=8, chunk_size=8192, interlaced=False, kinds=(4, 1, 2, 3, 0), deflate=deflated
):
    """`pixels` has rows, columns and the bytes of a pixel. At a depth of 1, a column is eight."""
    height, width, pixel_bytes = pixels.shape
    colour = {1: 0, 2: 4, 3: 2, 4: 6}[pixel_bytes // max(depth // 8, 1)]
    passes = (
        pixels[top::down, left::across]
        for left, top, across, down in (PASSES if interlaced else [(0, 0, 1, 1)])
    )
    rows = b"".join(
        filtered(each.reshape(len(each), -1), pixel_bytes, kinds) for each in passes if each.size
    )
    stream = deflate(rows)
    header = struct.pack(">IIBB2xB", width * max(8 // depth, 1), height, depth, colour, interlaced)
    chunks = (
        chunk(b"IDAT", stream[at : at + chunk_size]) for at in range(0, len(stream), chunk_size)
    )
    return b"".join([b"\x89PNG\r\n\x1a\n", chunk(b"IHDR", header), *chunks, chunk(b"IEND", b"")])


def apng(frames, chunk_size=8192, **options):
    """The first frame is the image. `options` are those of `png`."""
    numbers, parts = itertools.count(), []
    for pixels in frames:
        still = png(pixels, chunk_size=1 << 30, **options)
        head, size, stream = still[:33], still[16:24], still[41:-16]
        is_first = not parts
        if is_first:
            parts += [head, chunk(b"acTL", struct.pack(">II", len(frames), 0))]
        parts.append(chunk(b"fcTL", struct.pack(">I8s8xHH2x", next(numbers), size, 1, 10)))
        for at in range(0, len(stream), chunk_size):
            number = b"" if is_first else struct.pack(">I", next(numbers))
            data = number + stream[at : at + chunk_size]
            parts.append(chunk(b"IDAT" if is_first else b"fdAT", data))
    return b"".join([*parts, chunk(b"IEND", b"")])


class OddDeflater:
    """Makes legal streams that no sensible compressor would, and the same ones on any machine."""

    def __init__(self, seed):
        self.rng, self.bits = Random(seed), []

    def deflate(self, data):
        at = 0
        while at < len(data) or self.rng.random() < 0.3:
            end = min(at + self.rng.choice([0, 40, 400, 900]), len(data))
            self.block(data, at, end, is_final=False)
            at = end
        self.block(data, at, at, is_final=True)
        self.put(self.rng.getrandbits(8), -len(self.bits) % 8)
        return np.packbits(self.bits, bitorder="little").tobytes()

    def put(self, value, count):
        self.bits += [value >> place & 1 for place in range(count)]

    def block(self, data, at, end, is_final):
        kind = self.rng.choice([0, 1, 2, 2])
        self.put(is_final + 2 * kind, 3)
        if kind == 0:
            self.put(self.rng.getrandbits(8), -len(self.bits) % 8)
            self.put((end - at) | (end - at ^ 0xFFFF) << 16, 32)
            self.put(int.from_bytes(data[at:end], "little"), 8 * (end - at))
            return
        symbols = [*self.symbols(data, at, end), (0, 256, 0, 0)]
        lengths = FIXED if kind == 1 else self.header(symbols)
        codes = [canonical(each) for each in lengths]
        for code, symbol, extra, extra_bits in symbols:
            self.bits += codes[code][symbol]
            self.put(extra, extra_bits)

    def symbols(self, data, at, end):
        """Each is its code, its number there, and its extra bits."""
        while at < end:
            length = self.rng.choice([3, 4, 5, 9, 20, 258, 258])
            wanted, first = data[at : at + length], max(at - 32768, 0)
            find = self.rng.choice([data.find, data.rfind, data.rfind])
            place = find(wanted, first, at + length - 1) if at + length <= end else -1
            if place < 0:
                yield 0, data[at], 0, 0
                at += 1
                continue
            if length == 258:
                yield self.rng.choice([(0, 285, 0, 0), (0, 284, 31, 5)])
            else:
                yield 0, *in_ranges(length - 3, 257, LENGTH_BITS)
            yield 1, *in_ranges(at - place - 1, 0, DISTANCE_BITS)
            at += length

    def header(self, symbols):
        lengths = [
            self.lengths({symbol for each, symbol, _, _ in symbols if each == code}, least, most)
            for code, least, most in ((0, 257, 286), (1, 1, 30))
        ]
        runs = list(self.runs(lengths[0] + lengths[1]))
        run_lengths = self.lengths({symbol for symbol, _, _ in runs} | {0, 18}, 19, 19)
        count = self.rng.randint(
            max(4, *(1 + RUN_ORDER.index(each) for each in range(19) if run_lengths[each])), 19
        )
        self.put(len(lengths[0]) - 257 | len(lengths[1]) - 1 << 5 | count - 4 << 10, 14)
        for symbol in RUN_ORDER[:count]:
            self.put(run_lengths[symbol], 3)
        codes = canonical(run_lengths)
        for symbol, extra, extra_bits in runs:
            self.bits += codes[symbol]
            self.put(extra, extra_bits)
        return lengths

    def lengths(self, used, least, most):
        """A complete code that ignores the counts, or one of a single symbol, or of none."""
        lengths = [0] * self.rng.randint(max(least, max(used, default=0) + 1), most)
        depth = max((len(used) - 1).bit_length(), 1)
        shorter = (1 << depth) - len(used) if len(used) > 1 else 0
        for place, symbol in enumerate(self.rng.sample(sorted(used), len(used))):
            lengths[symbol] = depth - (place < shorter)
        return lengths

    def runs(self, lengths):
        """A run may cross from one code to the other, stop early, or repeat a zero."""
        at = 0
        while at < len(lengths):
            alike = 1
            while alike < 138 and lengths[at + alike : at + alike + 1] == [lengths[at]]:
                alike += 1
            size = self.rng.choice([alike, alike, self.rng.randint(1, alike)])
            may_repeat = at and lengths[at - 1] == lengths[at]
            if size >= 3 and may_repeat and (lengths[at] or self.rng.random() < 0.3):
                size = min(size, 6)
                yield 16, size - 3, 2
            elif size >= 3 and lengths[at] == 0:
                yield (17, size - 3, 3) if size <= 10 else (18, size - 11, 7)
            else:
                size = 1
                yield lengths[at], 0, 0
            at += size


def in_ranges(value, symbol, widths):
    for bits in widths:
        if value < 1 << bits:
            break
        value, symbol = value - (1 << bits), symbol + 1
    return symbol, value, bits


def canonical(lengths):
    codes, code, last = {}, 0, 0
    for length, symbol in sorted(
        (length, symbol) for symbol, length in enumerate(lengths) if length
    ):
        code, last = code << length - last, length
        codes[symbol] = [int(bit) for bit in f"{code:0{length}b}"]
        code += 1
    return codes
