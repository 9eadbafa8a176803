"""The forest: strands take turns to walk buckets and accept symbols."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from .conventions import binary32, softened, stretch
from .decomposition import Decomposition, Path
from .features import Features
from .lanes import Histories, Nodes
from .matchers import Matcher, length_class
from .mixer import Mixer
from .range_coder import RangeDecoder
from .readers import Readers
from .recipes import Recipe
from .table import Copy, Table, contexts_of


@dataclass
class Strand:
    position: int
    end: int
    features: Features
    readers: Readers
    matchers: list[Matcher]
    contexts: list[int]
    decisions: Path = ()  # of the symbol under way
    has_symbols: bool = False
    case: int = 0
    sure: bool = False


class Forest:
    def __init__(self, recipe: Recipe, tree: Decomposition, coder: RangeDecoder, size: int, n: int):
        lanes, matchers = len(recipe.lanes), len(recipe.matches)
        self.recipe, self.tree, self.coder = recipe, tree, coder
        self.is_child = np.array([lane.is_child for lane in recipe.lanes])
        self.found = bytearray(n)
        self.done = 0
        self.table = Table(min(recipe.table_bits, max(14, (size * lanes // 2).bit_length())))
        self.places: dict[int, int] = {}
        self.place_bits = min(recipe.table_bits + 2, 24, (size * matchers).bit_length() + 1)
        self.histories = Histories(lanes) if recipe.level == "best" else None
        self.mixer = Mixer(recipe, inputs=3 if self.histories else 2)
        self.hit_chances = np.full((matchers, 66), 0.75, binary32)
        self.sure_chances = np.full(65536, 0.5, binary32)
        self.sure_counts = [0] * 65536

    def decode(self, strands: int, stride: int) -> bytes:
        n = len(self.found)
        turns = cycle(
            self.new_strand(k * n // strands, (k + 1) * n // strands, stride)
            for k in range(strands)
        )
        while self.done < n:
            self.take_turn(next(turns))
        return bytes(self.found)

    def new_strand(self, start: int, end: int, stride: int) -> Strand:
        features = Features()
        readers = Readers(features, self.found, stride)
        matchers = [
            Matcher(order, self.found, self.hit_chances[m])
            for m, order in enumerate(self.recipe.matches)
        ]
        return Strand(start, end, features, readers, matchers, [0] * len(self.recipe.lanes))

    def take_turn(self, strand: Strand) -> None:
        while strand.position < strand.end:
            symbol = self.try_expected(strand) if strand.sure else self.walk_one_bucket(strand)
            if symbol is not None:
                self.accept(strand, symbol)
            if not strand.sure:
                break

    def try_expected(self, strand: Strand) -> int | None:
        if self.coder.decide(self.sure_chances[strand.case]):
            return strand.features.expected - 256
        strand.sure = False
        strand.matchers[0].refuted = True
        return None

    def walk_one_bucket(self, strand: Strand) -> int | None:
        if strand.features.node == 0:
            self.start_symbol(strand)
        copies = self.check_out(strand)
        place, symbol = 1, None
        while place < 8 and symbol is None:
            bit = self.decide(strand, copies, place)
            symbol = self.descend(strand, bit)
            place = 2 * place + bit
        for copy in copies:
            self.table.check_in(copy)
        return symbol

    def start_symbol(self, strand: Strand) -> None:
        if strand.has_symbols:
            strand.contexts = contexts_of(self.recipe.lanes, strand.features)
        for matcher in strand.matchers:
            matcher.choose(strand.position, self.tree.paths)

    def check_out(self, strand: Strand) -> list[Copy]:
        f = strand.features
        copies = [self.table.check_out(context, f.node) for context in strand.contexts]
        f.order = sum(copy.found for copy in copies[:8])
        f.found = sum(copy.found << i for i, copy in enumerate(copies[8:16]))
        f.others = f.found.bit_count()
        return copies

    def decide(self, strand: Strand, copies: list[Copy], place: int) -> int:
        f = strand.features
        f.match = strand.matchers[0].state
        f.trust = (f.match + 15) >> 4
        nodes = Nodes([copy.nodes[place - 1] for copy in copies], self.is_child)
        x = self.inputs(nodes, strand.matchers)
        rows = self.mixer.pick(f)
        p = self.mixer.predict(rows, x)

        bit = self.coder.decide(p)

        for copy, word in zip(copies, nodes.updated(bit, self.recipe.rates.prior), strict=True):
            copy.nodes[place - 1] = word
        for matcher in strand.matchers:
            matcher.update(bit)
        if self.histories:
            self.histories.update(nodes, bit, self.done)
        self.mixer.update(rows, x, binary32(bit) - p)
        return bit

    def inputs(self, nodes: Nodes, matchers: list[Matcher]) -> np.ndarray:
        x = [stretch(nodes.pw), binary32(nodes.recent - 64) / 32]
        if self.histories:
            x.append(stretch(self.histories.predict(nodes)))
        for m, matcher in enumerate(matchers):
            x[1][8 * m] = matcher.predict()
        return np.array(x)

    def descend(self, strand: Strand, bit: int) -> int | None:
        strand.decisions += (bit,)
        strand.features.depth += 1
        if strand.decisions in self.tree.node_at:
            strand.features.node = self.tree.node_at[strand.decisions]
        return self.tree.symbol_at.get(strand.decisions)

    def accept(self, strand: Strand, symbol: int) -> None:
        if strand.features.expected != 0:
            self.update_case(strand.case, hit=strand.features.expected == 256 + symbol)
        self.found[strand.position] = symbol
        strand.position += 1
        strand.has_symbols = True
        self.done += 1
        strand.readers.read(symbol, strand.position)
        for matcher in strand.matchers:
            matcher.follow(symbol)
            matcher.nominate(strand.position, self.places, self.place_bits)
        self.expect(strand, symbol)

    def update_case(self, case: int, hit: bool) -> None:
        n = self.sure_counts[case] = min(self.sure_counts[case] + 1, 1023)
        c = self.sure_chances[case]
        self.sure_chances[case] = c + ((softened(hit) - c) / binary32(n + 1))

    def expect(self, strand: Strand, symbol: int) -> None:
        f, length = strand.features, strand.matchers[0].length
        guess = self.found[strand.matchers[0].pointer]
        strand.decisions, f.node, f.depth = (), 0, 0
        f.expected = 256 + guess if length > 0 else 0
        strand.case = 4096 * (symbol >> 4) + 256 * length_class(length) + guess
        strand.sure = length > 0 and self.sure_chances[strand.case] > self.recipe.rates.sure
