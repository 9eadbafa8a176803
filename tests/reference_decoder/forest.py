"""The forest: strands take turns to walk buckets and accept symbols."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from .apms import Apms
from .conventions import binary32, softened, squash, stretch
from .decomposition import Decomposition, Path
from .features import Features
from .lanes import Histories, Nodes
from .layout import Layout
from .matchers import Matcher, length_class
from .mixer import Mixer
from .range_coder import RangeDecoder
from .readers import Readers
from .recipes import Recipe
from .table import Copy, Table, contexts_of


@dataclass
class Strand:
    features: Features
    readers: Readers
    matchers: list[Matcher]
    contexts: list[int]
    position: int = 0
    end: int = 0
    decisions: Path = ()  # of the symbol under way
    has_symbols: bool = False
    case: int = 0
    sure: bool = False


def bitlen(n: float) -> float:
    return n if n == math.inf else int(n).bit_length()


class Forest:
    def __init__(self, recipe: Recipe, tree: Decomposition, layout: Layout, size: float):
        name, lanes, _, matchers, table_bits = recipe.level
        self.recipe, self.tree, self.layout = recipe, tree, layout
        self.is_child = np.array([lane.is_child for lane in recipe.lanes])
        self.dictionary = b""
        self.coder: RangeDecoder | None = None  # until the dictionary is over
        self.known = bytearray()
        self.done = 0
        self.table = Table(min(table_bits, max(14, bitlen(size * lanes / 2))))
        self.match_table: dict[int, int] = {}
        self.match_table_bits = min(table_bits + 2, 24, bitlen(size * matchers) + 1)
        self.histories = Histories(lanes) if name == "best" else None
        self.mixer = Mixer(recipe, inputs=3 if self.histories else 2)
        self.apms = Apms(recipe)
        self.hit_chances = np.full((matchers, 66), 0.75, binary32)
        self.sure_chances = np.full(65536, 0.5, binary32)
        self.sure_counts = [0] * 65536
        self.first_strand = self.new_strand()

    def learn(self, dictionary: bytes) -> None:
        self.dictionary = dictionary
        self.run([self.first_strand], len(dictionary))

    def decode(self, coder: RangeDecoder, n: int, strands: int) -> bytes:
        self.coder = coder
        self.run([self.first_strand, *(self.new_strand() for _ in range(1, strands))], n)
        coder.finish()
        return bytes(self.known[len(self.dictionary) :])

    def run(self, strands: list[Strand], n: int) -> None:
        """Add n positions to `known`, and have the strands fill them."""
        P, S = len(self.known), len(strands)
        self.known += bytes(n)
        for k, strand in enumerate(strands):
            strand.position, strand.end = P + k * n // S, P + (k + 1) * n // S
        turns = cycle(strands)
        while self.done < len(self.known):
            self.take_turn(next(turns))

    def new_strand(self) -> Strand:
        features = Features()
        readers = Readers(features, self.known, self.layout)
        matchers = [
            Matcher(order, self.known, self.hit_chances[m])
            for m, order in enumerate(self.recipe.matches)
        ]
        return Strand(features, readers, matchers, [0] * len(self.recipe.lanes))

    def take_turn(self, strand: Strand) -> None:
        while strand.position < strand.end:
            symbol = self.try_expected(strand) if strand.sure else self.walk_one_bucket(strand)
            if symbol is not None:
                self.accept(strand, symbol)
            if not strand.sure:
                break

    def try_expected(self, strand: Strand) -> int | None:
        symbol = strand.features.expected - 256
        if self.coder:
            hit = self.coder.decide(self.sure_chances[strand.case])
        else:
            hit = self.dictionary[strand.position] == symbol
        if hit:
            return symbol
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
        node = strand.features.node
        copies = [self.table.check_out(context, node) for context in strand.contexts]
        self.count_found(strand, copies)
        return copies

    def count_found(self, strand: Strand, copies: list[Copy]) -> None:
        f = strand.features
        f.order = sum(copy.found for copy in copies[:8])
        f.found = sum(copy.found << i for i, copy in enumerate(copies[8:16]))
        f.others = f.found.bit_count()

    def decide(self, strand: Strand, copies: list[Copy], place: int) -> int:
        f = strand.features
        f.match = strand.matchers[0].state
        f.trust = (f.match + 15) >> 4
        nodes = Nodes([copy.nodes[place - 1] for copy in copies], self.is_child)
        x = self.inputs(nodes, strand.matchers)
        rows = self.mixer.pick(f)
        logit = self.mixer.logit(rows, x)
        offsets = self.apms.pick(f, logit)
        p = squash(self.apms.correct(offsets, logit))

        if self.coder:
            bit = self.coder.decide(p)
        else:
            bit = self.tree.paths[self.dictionary[strand.position]] >> f.depth & 1

        for copy, word in zip(copies, nodes.updated(bit, self.recipe.rates.prior), strict=True):
            copy.nodes[place - 1] = word
        for matcher in strand.matchers:
            matcher.update(bit)
        if self.histories:
            self.histories.update(nodes, bit, self.done)
        self.mixer.update(rows, x, binary32(bit) - p)
        self.apms.update(offsets, binary32(bit) - p)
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
        self.known[strand.position] = symbol
        strand.position += 1
        strand.has_symbols = True
        self.done += 1
        strand.readers.read(symbol, strand.position)
        for matcher in strand.matchers:
            matcher.follow(symbol)
            matcher.nominate(strand.position, self.match_table, self.match_table_bits)
        self.expect(strand, symbol)

    def update_case(self, case: int, hit: bool) -> None:
        n = self.sure_counts[case] = min(self.sure_counts[case] + 1, 1023)
        c = self.sure_chances[case]
        self.sure_chances[case] = c + ((softened(hit) - c) / binary32(n + 1))

    def expect(self, strand: Strand, symbol: int) -> None:
        f, length = strand.features, strand.matchers[0].length
        guess = self.known[strand.matchers[0].pointer]
        strand.decisions, f.node, f.depth = (), 0, 0
        f.expected = 256 + guess if length > 0 else 0
        strand.case = 4096 * (symbol >> 4) + 256 * length_class(length) + guess
        strand.sure = length > 0 and self.sure_chances[strand.case] > self.recipe.rates.sure
