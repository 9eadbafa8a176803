"""Score bytes with the compressor's forest, primed on each reference."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers import unicode
from ctwzip.analysis.readers.compressed import unpack_if_able
from ctwzip.analysis.references import NamedReference, blame_reference
from ctwzip.analysis.results import Line
from ctwzip.analysis.scoring.batches import Batch, PieceCosts
from ctwzip.analysis.scoring.ranking import choose_held_out
from ctwzip.analysis.spec import Spec
from ctwzip.block.memory import memory_needed
from ctwzip.container.writer import DEFAULT_BLOCK_SIZE
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.planner.priming import SHARED_DICTIONARY, score
from ctwzip.planner.tables import primed_method
from ctwzip.runtime import machine
from ctwzip.runtime.arrays import Costs
from ctwzip.runtime.pool import Pool
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.method import Parts

_MOST_HELD = 16 * MIB  # the most that is kept of a reference; priming uses less still
_LEAST_SHARE = 8 * KIB  # the least work that is worth a thread


class ForestScorer:
    warnings: tuple[str, ...] = ()

    def __init__(self, references: list[NamedReference], spec: Spec) -> None:
        assert spec.method is not None
        self._references, self._spec, self._level = references, spec, spec.method.level
        self._block_size = spec.block_size or DEFAULT_BLOCK_SIZE
        budget = spec.budget()
        self._dictionaries = [_dictionary(each, budget) for each in references]
        sizes = (min(each.size, SHARED_DICTIONARY) for each in self._dictionaries)
        methods = (
            primed_method(self._level, 0, size).with_parts(Parts.REFERENCE) for size in sizes
        )
        needed = sum(memory_needed(method, 0) for method in methods)
        budget.require_room(needed, "learning", "--fast or a shorter reference takes less")
        # Each thread has its own copy of every forest.
        self._threads = min(spec.threads or machine.cores(), int(budget.left // needed))

    def each(self, batch: Batch, progress: Progress) -> PieceCosts:
        size = self._block_size
        cut = [
            (owner, piece[start : start + size])
            for owner, piece in enumerate(batch.pieces)
            for start in range(0, len(piece), size)
        ]
        owners, blocks = zip(*cut, strict=True)
        bits = (self._score(dictionary, blocks, progress) for dictionary in self._dictionaries)
        totals = [np.bincount(owners, each).tolist() for each in bits]
        return PieceCosts(list(map(len, batch.pieces)), totals)

    def whole(self, data: Iterable[bytes], progress: Progress) -> PieceCosts:
        symbols, bits = 0, np.zeros((len(self._dictionaries), 1))
        for block in _blocks(data, self._block_size):
            symbols += len(block)
            bits += self.each(Batch([1], [block]), progress).bits
        return PieceCosts([symbols], bits.tolist())

    def held_out(self) -> list[Line]:
        """Some lines of the one reference, scored by a second forest that has learned the rest.

        That forest is freed on return, so call this before scoring makes the reference's own.
        """
        (reference,), (whole,) = self._references, self._dictionaries

        def make() -> list[Line]:
            lines = [line + b"\n" for line in b"".join(whole.chunks()).split(b"\n")[:-1]]
            lines = lines[:: whole.size // SHARED_DICTIONARY + 1]
            if not (chosen := choose_held_out(len(lines))[::-1]):
                return []
            held = Batch(chosen, [lines.pop(index) for index in chosen])
            rest = replace(reference, data=ReferenceBytes(b"".join(lines)))
            symbols, (bits,), _ = ForestScorer([rest], self._spec).each(held, ignore_progress)
            return list(map(Line, symbols, bits, chosen, held.texts()))

        return reference.cached(("held out", self._spec.method), make)

    def _score(
        self, dictionary: ReferenceBytes, pieces: tuple[bytes, ...], progress: Progress
    ) -> Costs:
        threads = min(self._threads, len(pieces), sum(map(len, pieces)) // _LEAST_SHARE)
        if threads <= 1:
            return score(dictionary, self._level, pieces, progress)
        score(dictionary, self._level, [], progress)  # Prime here, where Ctrl-C can stop it.
        shares = [pieces[first::threads] for first in range(threads)]
        bits = np.empty(len(pieces))
        pool = Pool(threads)
        scored = [
            pool.start(partial(score, dictionary, self._level, each, progress)) for each in shares
        ]
        pool.shutdown()
        for first, share_bits in enumerate(scored):
            bits[first::threads] = share_bits.result()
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


def _dictionary(reference: NamedReference, budget: AnalysisBudget) -> ReferenceBytes:
    """The priming data: the reference, with its text normalised as the scored text is."""

    def chunks() -> Iterator[bytes]:
        for name, own in reference.files():
            last = b"\n"
            with blame_reference(name):
                for last in filter(None, unicode.plain_if_text(unpack_if_able(own, budget))):
                    yield last
            if not last.endswith(b"\n"):
                yield b"\n"

    def make() -> ReferenceBytes:
        kept = _thinned(chunks())
        reference.require_symbols(len(kept))
        return ReferenceBytes(kept)

    return reference.cached("dictionary", make)


def _thinned(chunks: Iterable[bytes]) -> bytes:
    """Keep evenly spaced chunks of a stream whose length is not known in advance."""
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
