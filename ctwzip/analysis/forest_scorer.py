"""Score bytes with the compressor's forest, primed on each reference."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ctwzip.analysis import text_streams
from ctwzip.analysis.lines import Batch, Scores
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.readers import packed
from ctwzip.analysis.references import NamedReference, blame_reference, require_symbols
from ctwzip.analysis.settings import Settings
from ctwzip.archive import DEFAULT_BLOCK_SIZE
from ctwzip.archive.running import machine
from ctwzip.arrays import Costs
from ctwzip.blocks import memory_needed
from ctwzip.common import KIB, MIB, Progress
from ctwzip.planning.borrowing import SHARED_LESSON
from ctwzip.planning.scoring import score
from ctwzip.planning.tables import primed_method
from ctwzip.reference import ReferenceBytes

_MOST_HELD = 16 * MIB  # of a reference; the forest learns from a still smaller part
_LEAST_SHARE = 8 * KIB  # that is worth a thread


class ForestScorer:
    warnings: tuple[str, ...] = ()

    def __init__(self, references: list[NamedReference], settings: Settings) -> None:
        assert settings.method is not None
        self._level = settings.method.level
        self._block_size = settings.block_size or DEFAULT_BLOCK_SIZE
        allowance = Allowance.within(settings.memory_limit)
        self._lessons = [_plain(each, allowance) for each in references]
        sizes = (min(each.size, SHARED_LESSON) for each in self._lessons)
        methods = (replace(primed_method(self._level, 0, size), refers=True) for size in sizes)
        needed = sum(memory_needed(method, 0) for method in methods)
        allowance.require(needed, "learning", "--fast or a shorter reference takes less")
        # Each thread has its own copy of every forest.
        self._threads = min(settings.threads or machine.cores(), int(allowance.left // needed))

    def each(self, batch: Batch, progress: Progress) -> Scores:
        size = self._block_size
        cut = [
            (owner, piece[start : start + size])
            for owner, piece in enumerate(batch.pieces)
            for start in range(0, len(piece), size)
        ]
        owners, blocks = zip(*cut, strict=True)
        bits = (self._score(lesson, blocks, progress) for lesson in self._lessons)
        totals = [np.bincount(owners, each).tolist() for each in bits]
        return Scores(list(map(len, batch.pieces)), totals)

    def whole(self, data: Iterable[bytes], progress: Progress) -> Scores:
        symbols, bits = 0, np.zeros((len(self._lessons), 1))
        for block in _blocks(data, self._block_size):
            symbols += len(block)
            bits += self.each(Batch([1], [block]), progress).bits
        return Scores([symbols], bits.tolist())

    def _score(
        self, lesson: ReferenceBytes, pieces: tuple[bytes, ...], progress: Progress
    ) -> Costs:
        threads = min(self._threads, len(pieces), sum(map(len, pieces)) // _LEAST_SHARE)
        if threads <= 1:
            return score(lesson, self._level, pieces, progress)
        score(lesson, self._level, [], progress)  # The learning, where it can be interrupted.
        shares = [pieces[first::threads] for first in range(threads)]
        bits = np.empty(len(pieces))
        with ThreadPoolExecutor(threads) as pool:
            scored = pool.map(lambda share: score(lesson, self._level, share, progress), shares)
            for first, share_bits in enumerate(scored):
                bits[first::threads] = share_bits
        return bits


def _blocks(chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    held = bytearray()
    for chunk in chunks:
        held += chunk
        while len(held) >= size:
            yield bytes(held[:size])
            del held[:size]
    if held:
        yield bytes(held)


def _plain(reference: NamedReference, allowance: Allowance) -> ReferenceBytes:
    """With its text in the form that scored text is given."""

    def chunks() -> Iterator[bytes]:
        for name, own in reference.files():
            with blame_reference(name):
                text = text_streams.plain_if_text(packed.unpack_if_able(own, allowance))
                yield from text_streams.with_last_newline(text)

    def make() -> ReferenceBytes:
        kept = _thinned(chunks())
        with blame_reference(reference.name):
            require_symbols(len(kept))
        return ReferenceBytes(kept)

    return reference.remembered("plain", make)


def _thinned(chunks: Iterable[bytes]) -> bytes:
    """Chunks from all along a stream, whose length is not known until it has been unpacked."""
    kept: list[bytes] = []
    step, size = 1, 0
    for number, chunk in enumerate(chunks):
        if number % step == 0:
            kept.append(chunk)
            size += len(chunk)
        if size > _MOST_HELD:
            kept, step = kept[::2], 2 * step
            size = sum(map(len, kept))
    return b"".join(kept)
