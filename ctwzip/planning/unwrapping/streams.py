"""Open a deflate stream, or the part of one that a block holds."""

from dataclasses import dataclass

from ctwzip.arrays import Symbols
from ctwzip.planning import looks
from ctwzip.planning.unwrapping.inflating import Stop, inflate
from ctwzip.planning.unwrapping.leads import Opened
from ctwzip.transforms.wrappers.deflate import Deflate, most_deflated
from ctwzip.transforms.wrappers.deflate.alphabet import MAX_DISTANCE

_SLIGHT_GROWTH = 1.1


@dataclass(frozen=True)
class DeflateOpener:
    start: int = 0  # of a block, in the source
    bit: int = 0
    window: bytes = b""

    def open(self, source: Symbols, room: int) -> Opened:
        plain, parse, stop, wasted = inflate(
            source[self.start :], self.bit, self.window, room, room + room // 2
        )
        bits = int(parse.blocks["end_bit"][-1]) if len(parse.blocks) else self.bit
        size, fresh = -(-bits // 8), plain[len(self.window) :]
        is_noise = len(fresh) < _SLIGHT_GROWTH * size and looks.is_dense(fresh)
        is_cut = stop == Stop.CUT
        read = min(self.start + bits // 8, len(source))
        then = DeflateOpener(
            self.start + bits // 8 - read, bits % 8, plain[-MAX_DISTANCE:].tobytes()
        )
        return Opened(
            self.start,
            self.start + size,
            Deflate(len(self.window), self.bit, parse=parse),
            plain,
            len(self.window),
            is_worthwhile=not is_noise
            and len(fresh) > 2 * len(self.window)
            and size < most_deflated(len(plain)),
            then=then if is_cut else None,
            then_at=read,
            is_cut=is_cut,
            is_full=stop == Stop.FULL,
            wasted=wasted,
        )
