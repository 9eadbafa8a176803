"""The header of a dynamic block: code lengths, and the runs in which they are written."""

from collections import Counter
from collections.abc import Iterable

from ..errors import Damaged, require
from .corrections import Corrections
from .huffman import huffman
from .rfc1951 import RUN_CODE_ORDER, CanonicalCode, Output, Symbol
from .tokens import Token


def read_and_write_header(
    corrections: Corrections, output: Output, tokens: list[Token]
) -> tuple[list[int], list[int]]:
    """Return the two lists of lengths. The tokens include the block's end."""
    literals = read_lengths(corrections, (token.literal_or_length for token in tokens), 257, 288)
    distances = read_lengths(
        corrections, (token.distance for token in tokens if token.distance), 1, 32
    )
    runs = read_runs(corrections, literals, distances)
    listed = read_run_code_lengths(corrections, runs)

    output.write(len(literals) - 257, 5)
    output.write(len(distances) - 1, 5)
    output.write(len(listed) - 4, 4)
    for length in listed.values():
        output.write(length, 3)
    run_code = CanonicalCode([listed.get(s, 0) for s in range(19)])
    for run in runs:
        run_code.write(output, run)
    return literals, distances


def guess_lengths(symbols: Iterable[Symbol], alphabet: int, longest: int) -> list[int]:
    counts = Counter(symbol.number for symbol in symbols)
    return huffman([counts[s] for s in range(alphabet)], longest)


def reach_last(g: list[int]) -> int:
    return 1 + max(i for i, length in enumerate(g) if length != 0)


def read_lengths(
    corrections: Corrections, symbols: Iterable[Symbol], least: int, most: int
) -> list[int]:
    g = guess_lengths(symbols, most, 15)
    n = corrections.near("codes", reach_last(g))
    require(least <= n <= most, f"there are {least} to {most} codes")
    lengths = []
    for s in range(n):
        lengths.append(corrections.near(("code length", g[s]), g[s]))
        require(0 <= lengths[s] <= 15, "a code length is 0 to 15")
    return lengths


def read_runs(corrections: Corrections, literals: list[int], distances: list[int]) -> list[Symbol]:
    L = literals + distances
    runs = []
    i = 0
    while i < len(L):
        first = len(literals)
        guess = guess_run(literals, i) if i < first else guess_run(distances, i - first)
        symbol, entries = spell_run(corrections.near(("run", guess > 1), guess), L[i])
        runs.append(symbol)
        i += entries
        require(i <= len(L), "a run ends within the lengths")
    return runs


def guess_run(own_list: list[int], i: int) -> int:
    same = 1
    while i + same < len(own_list) and own_list[i + same] == own_list[i]:
        same += 1
    if same < 3:
        return 1
    if own_list[i] == 0:
        return min(same, 138)
    return min(same, 6) if i > 0 and own_list[i - 1] == own_list[i] else 1


def spell_run(run: int, length: int) -> tuple[Symbol, int]:
    """Return the symbol of a run that starts with this length, and its entries."""
    if run == 1:
        return Symbol(length), 1
    if 3 <= run <= 6 and length != 0:
        return Symbol(16, run - 3, 2), run
    if 3 <= run <= 10 and length == 0:
        return Symbol(17, run - 3, 3), run
    if 11 <= run <= 138 and length == 0:
        return Symbol(18, run - 11, 7), run
    if 139 <= run <= 142:
        return Symbol(16, run - 139, 2), run - 136
    raise Damaged(f"there is no such run as {run} of the length {length}")


def read_run_code_lengths(corrections: Corrections, runs: list[Symbol]) -> dict[int, int]:
    """Return the lengths that the header lists, by symbol and in its order."""
    g = guess_lengths(runs, 19, 7)
    n = corrections.near("codes", max(reach_last([g[s] for s in RUN_CODE_ORDER]), 4))
    require(4 <= n <= 19, "there are 4 to 19 codes")
    listed = {}
    for s in RUN_CODE_ORDER[:n]:
        listed[s] = corrections.near("run code length", g[s])
        require(0 <= listed[s] <= 7, "a run code length is 0 to 7")
    return listed
