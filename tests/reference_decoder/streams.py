"""A stream of the forest's payload: its fields, and the way from them to its bytes."""

import math

from . import jpeg, transforms
from .carried import read_recipe
from .cursor import Cursor
from .decomposition import decomposition_of_dictionary, read_decomposition
from .errors import Unsupported, require
from .forest import Forest
from .guesses import GuessingForest
from .layout import Layout
from .range_coder import RangeDecoder
from .recipes import KINDS, Recipe, frozen_recipe
from .specification import Level

STORED, JPEG, GUESSES, PRIMED, CARRIED = 0, 11, 32, 64, 128


class Streams:
    """The streams of one block, read in order. The level has the block's `table_bits`."""

    def __init__(self, payload: Cursor, level: Level, dictionary: bytes):
        self.payload, self.level, self.dictionary = payload, level, dictionary
        self.primed = 0

    def read(self, size: int) -> bytes:
        byte = self.payload.byte()
        if byte == STORED:
            return self.payload.take(size)
        if byte == JPEG:
            return self.read_pictures(Cursor(self.payload.take(self.payload.number())), size)
        may_guess = not byte & PRIMED and self.level.name == "default"
        kind = KINDS.get(byte & ~(PRIMED | CARRIED | GUESSES * may_guess))
        if kind is None:
            raise Unsupported(f"kind {byte}")
        if byte & PRIMED:
            return self.read_primed(kind, bool(byte & CARRIED), size)
        return self.read_unprimed(kind, bool(byte & CARRIED), bool(byte & GUESSES), size)

    def read_pictures(self, body: Cursor, size: int) -> bytes:
        skeleton_size = body.number()
        require(1 <= skeleton_size <= size, "the skeletons have 1 to size bytes")
        require(not body.skip(JPEG), "the skeletons are not of kind 11")
        skeletons = Streams(body, self.level, dictionary=b"").read(skeleton_size)
        return jpeg.decode(skeletons, body.rest(), size)

    def read_unprimed(self, kind: str, carried: bool, guesses: bool, size: int) -> bytes:
        transform = self.payload.byte()
        least, most = transforms.symbol_range(transform, size)
        layout = self.read_layout(transform)
        recipe = self.read_recipe(kind, carried)
        likely = self.payload.byte() if guesses else 0
        require(likely > 0 or not guesses, "likely is from 1 to 255")
        n = least + self.payload.number()
        require(n <= most, "the transform allows this many symbols")
        strands, words = self.read_strands(), self.payload.number()
        tree = read_decomposition(self.payload, kind)
        if transform == transforms.PIXELS:
            require(set(tree.symbol_at.values()) == {0, 1}, "pixels are 0 and 1")
        coder = RangeDecoder(self.payload.take(4 * words))
        parts = recipe, tree, layout, size
        forest = GuessingForest(*parts, likely) if guesses else Forest(*parts)
        symbols = forest.decode(coder, n, strands)
        return transforms.undo(transform, symbols, size, layout)

    def read_primed(self, kind: str, carried: bool, size: int) -> bytes:
        self.primed += 1
        require(len(self.dictionary) > 0, "a primed stream has a dictionary")
        require(self.primed <= 4, "a block has at most four primed streams")
        layout = self.read_layout(transforms.NONE)
        recipe = self.read_recipe(kind, carried)
        strands, words = self.read_strands(), self.payload.number()
        coder = RangeDecoder(self.payload.take(4 * words))
        forest = Forest(
            recipe, decomposition_of_dictionary(self.dictionary, kind), layout, math.inf
        )
        forest.learn(self.dictionary)
        return forest.decode(coder, size, strands)

    def read_layout(self, transform: int) -> Layout:
        stride = self.payload.number()
        require(stride <= 65536, "the stride is at most 65,536")
        if transform not in (
            transforms.PHOTOGRAPH_LE,
            transforms.PHOTOGRAPH_BE,
            transforms.DRAWING,
        ):
            return Layout(stride)
        channels, sample_bytes = self.payload.number(), self.payload.number()
        require(stride >= 1, "a picture's stride is at least 1")
        require(1 <= channels <= 4, "there are 1 to 4 channels")
        require(sample_bytes in (1, 2), "a sample has 1 or 2 bytes")
        return Layout(stride, channels, sample_bytes)

    def read_recipe(self, kind: str, carried: bool) -> Recipe:
        if not carried:
            return frozen_recipe(self.level, kind)
        table_bits = self.payload.number()
        require(14 <= table_bits <= self.level.table_bits, "table_bits is 14 to the block's")
        level = self.level._replace(table_bits=table_bits)
        return read_recipe(self.payload, frozen_recipe(level, kind))

    def read_strands(self) -> int:
        strands = self.payload.number()
        require(1 <= strands <= 4, "there are 1 to 4 strands")
        return strands
