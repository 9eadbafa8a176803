"""The binary tree whose paths spell the symbols."""

from collections import Counter
from collections.abc import Iterator

from .cursor import Cursor
from .errors import require

Path = tuple[int, ...]


class Decomposition:
    """Nodes and leaves are named by the decisions that lead to them."""

    def __init__(self, symbols: list[int], shape: dict[Path, int]):
        """The symbols are from left to right. The shape is in preorder, with 1 for a node."""
        leaves = [path for path, is_node in shape.items() if not is_node]
        nodes = sorted((path for path, is_node in shape.items() if is_node), key=level_order)
        self.symbol_at = dict(zip(leaves, symbols, strict=True))
        self.node_at = {path: number for number, path in enumerate(nodes)}
        self.paths = [0] * 256
        for path, symbol in self.symbol_at.items():
            self.paths[symbol] = sum(bit << i for i, bit in enumerate(path))


def read_decomposition(payload: Cursor, kind: str) -> Decomposition:
    symbols = left_to_right(read_symbols(payload), kind)
    bits = iter(payload.bits(2 * len(symbols) - 1))
    shape = dict(read_shape(bits, ()))
    require(next(bits, None) is None, "no bits follow the tree")
    return Decomposition(symbols, shape)


def decomposition_of_dictionary(dictionary: bytes, kind: str) -> Decomposition:
    symbols = left_to_right(list(range(256)), kind)
    counts = Counter(dictionary)
    return Decomposition(symbols, dict(divide([1 + counts[symbol] for symbol in symbols], ())))


def divide(weights: list[int], path: Path) -> Iterator[tuple[Path, int]]:
    yield path, int(len(weights) > 1)
    if len(weights) > 1:
        i = min(range(1, len(weights)), key=lambda i: abs(sum(weights[:i]) - sum(weights[i:])))
        yield from divide(weights[:i], (*path, 0))
        yield from divide(weights[i:], (*path, 1))


def read_symbols(payload: Cursor) -> list[int]:
    groups = [g for g, used in enumerate(payload.bits(32)) if used]
    symbols = [8 * g + i for g in groups for i, used in enumerate(payload.bits(8)) if used]
    require(len(symbols) >= 2, "at least two symbols are in use")
    return symbols


def read_shape(bits: Iterator[int], path: Path) -> Iterator[tuple[Path, int]]:
    require(len(path) <= 62, "no leaf is more than 62 decisions deep")
    is_node = next(bits, None)
    require(is_node is not None, "the tree is whole")
    yield path, is_node
    if is_node:
        yield from read_shape(bits, (*path, 0))
        yield from read_shape(bits, (*path, 1))


def left_to_right(symbols: list[int], kind: str) -> list[int]:
    return sorted(symbols, key=vowels_together if kind in ("prose", "source", "table") else None)


def vowels_together(symbol: int) -> tuple[int, int]:
    return ord("a") if symbol in b"eiouy" else symbol, symbol


def level_order(path: Path) -> tuple[int, Path]:
    return len(path), path
