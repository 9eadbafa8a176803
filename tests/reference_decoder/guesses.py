"""A forest that first decides whether a likely symbol comes."""

import numpy as np

from .conventions import WORD, binary32, stretch
from .forest import Forest, Strand
from .mixer import Mixer
from .table import FRESH_NODE, Copy

DIRECT, GUESSING, MISSED = range(3)


class GuessingForest(Forest):
    def __init__(self, recipe, tree, layout, size: int, likely: int):
        super().__init__(recipe, tree, layout, size)
        self.likely = binary32(likely / 256)
        self.table.line_bits -= 1
        self.slots: dict[int, tuple[int, int]] = {}
        self.mixers = [Mixer(recipe, inputs=2) for _ in range(3)]
        self.guess_chances = np.full(66, 0.75, binary32)
        self.guessing_case: int | None = None

    def new_strand(self) -> Strand:
        strand = super().new_strand()
        strand.guess, strand.stage = None, DIRECT
        return strand

    def try_expected(self, strand: Strand) -> int | None:
        strand.stage = MISSED
        return super().try_expected(strand)

    def walk_one_bucket(self, strand: Strand) -> int | None:
        self.mixer = self.mixers[strand.stage]
        if strand.stage == GUESSING:
            return self.try_guess(strand)
        return super().walk_one_bucket(strand)

    def try_guess(self, strand: Strand) -> int | None:
        self.start_symbol(strand)
        f, (matcher,) = strand.features, strand.matchers
        agrees = self.known[matcher.pointer] == strand.guess
        matcher.path = int(agrees)
        copies = [self.check_out_slot(context, strand.guess) for context in strand.contexts]
        self.count_found(strand, copies)
        f.node = strand.guess
        matcher.hit_chances, self.guessing_case = self.guess_chances, strand.case
        bit = super().decide(strand, copies, 1)
        matcher.hit_chances, self.guessing_case = self.hit_chances[0], None
        for copy in copies:
            self.slots[copy.line] = copy.header, copy.nodes[0]
        if bit:
            return strand.guess
        f.node, strand.stage, matcher.refuted = 0, MISSED, agrees
        return None

    def check_out_slot(self, context: int, guess: int) -> Copy:
        p = (context + guess * 0x5F356495) * 0x2C9277B5 & WORD
        k = p ^ (p >> 15)
        slot = (k * 0x5F356495 & WORD) >> (29 - self.table.line_bits)
        key, node = self.slots.get(slot, (0, 0))
        found = key == k | 1
        return Copy(slot, 0, found, k | 1, [node if found else FRESH_NODE])

    def inputs(self, nodes, matchers) -> np.ndarray:
        x = super().inputs(nodes, matchers)
        if self.guessing_case is not None:
            x[1][1] = stretch(self.sure_chances[self.guessing_case])
        return x

    def decide(self, strand: Strand, copies: list[Copy], place: int) -> int:
        children = [self.tree.symbol_at.get((*strand.decisions, bit)) for bit in (0, 1)]
        if strand.stage != MISSED or strand.guess not in children:
            return super().decide(strand, copies, place)
        bit, (matcher,) = int(children[0] == strand.guess), strand.matchers
        matcher.state = matcher.state if matcher.path & 1 == bit else 0
        matcher.path >>= 1
        return bit

    def accept(self, strand: Strand, symbol: int) -> None:
        if strand.guess is not None and strand.features.expected == 0:
            self.update_case(strand.case, hit=strand.guess == symbol)
        super().accept(strand, symbol)
        (matcher,) = strand.matchers
        has_guess = matcher.pointer != 0 or matcher.length != 0
        strand.guess = self.known[matcher.pointer] if has_guess else None
        is_likely = has_guess and self.sure_chances[strand.case] > self.likely
        strand.stage = GUESSING if is_likely else DIRECT
