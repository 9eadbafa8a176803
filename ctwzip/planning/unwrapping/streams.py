"""Open a deflate stream, or the part of one that a block holds."""

import re
from dataclasses import dataclass

from ctwzip.arrays import Symbols
from ctwzip.common import KIB
from ctwzip.planning import looks
from ctwzip.planning.unwrapping.inflating import Inflated, Stop, inflate
from ctwzip.planning.unwrapping.leads import Opened
from ctwzip.planning.unwrapping.signs import Signs
from ctwzip.transforms.wrappers.deflate import Deflate, most_deflated
from ctwzip.transforms.wrappers.deflate.alphabet import MAX_DISTANCE, STORED
from ctwzip.transforms.wrappers.deflate.blocks import Parse

_SLIGHT_GROWTH = 1.1
_GLIMPSE = 96 * KIB  # enough to get past a photograph's metadata
_HOLDS_FILES = re.compile(rb"%PDF|.{257}ustar", re.DOTALL)


@dataclass(frozen=True)
class DeflateOpener:
    start: int = 0  # of a block, in the source
    bit: int = 0
    window: bytes = b""

    def open(self, source: Symbols, room: int) -> Opened:
        plain, parse, stop, wasted = self._inflate(source[self.start :], room)
        bits = int(parse.blocks["end_bit"][-1]) if len(parse.blocks) else self.bit
        size, fresh = -(-bits // 8), plain[len(self.window) :]
        is_noise = len(fresh) < _SLIGHT_GROWTH * size and looks.is_dense(fresh)
        is_no_gain = is_noise or _is_one_stored_block(parse, len(fresh))
        outweighs_window = len(fresh) > 2 * len(self.window)
        fits_format, is_cut = size < most_deflated(len(plain)), stop == Stop.CUT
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
            is_worthwhile=outweighs_window and fits_format and not is_no_gain,
            then=then if is_cut else None,
            then_at=read,
            is_cut=is_cut,
            is_full=stop == Stop.FULL,
            wasted=wasted,
        )

    def _inflate(self, source: Symbols, room: int) -> Inflated:
        most = room + room // 2
        if not self.window and room > _GLIMPSE:
            glimpse = inflate(source, self.bit, b"", _GLIMPSE, most)
            if glimpse.stop != Stop.FULL or len(glimpse.plain) < _GLIMPSE:
                return glimpse
            if _is_one_dense_file(glimpse.plain):
                return glimpse._replace(stop=Stop.INVALID)
        return inflate(source, self.bit, self.window, room, most)


def _is_one_stored_block(parse: Parse, size: int) -> bool:
    """It hides nothing, and in binary data five bytes often look like its header by chance."""
    stored = parse.blocks["tokens"][parse.blocks["type"] == STORED]
    return bool((_SLIGHT_GROWTH * stored > size).any())


def _is_one_dense_file(start: Symbols) -> bool:
    """Such as a film or an xz archive, which would take longer to inflate than to store."""
    is_dense = looks.is_dense(start[len(start) // 2 :])
    return is_dense and not _HOLDS_FILES.match(start.data) and Signs(start).next_from(0) is None
