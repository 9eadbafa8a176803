"""The scenario on the analysis. Each measurement is this module run in a process of its own."""

import json
import math
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

from bench.figures import Figure, Setup, ratio
from bench.process import BenchmarkError, measure
from bench.tables import MIB
from bench.tools import INPUT, REPOSITORY, workspace

SYMBOLS = 5_000_000
WARM_UP_SYMBOLS = 1000
DEPTH = 10
BASES = "ACGT"
SEARCH_PATH = os.pathsep.join(str(REPOSITORY / name) for name in ("scripts", "tests/analysis"))


class Run(NamedTuple):
    seconds: float
    log2_evidence: float
    leaves: int
    peak_bytes: int


def _ours(dna: str) -> tuple[float, float, int]:
    import ctwzip

    ctwzip.tree(dna[:WARM_UP_SYMBOLS], depth=DEPTH)
    started = time.perf_counter()
    answer = ctwzip.tree(dna, depth=DEPTH)
    return time.perf_counter() - started, answer.log2_evidence, len(answer.leaves)


def _reference(dna: str) -> tuple[float, float, int]:
    from reference_ctw import evidence_and_map_tree

    symbols = [BASES.index(base) for base in dna]
    started = time.perf_counter()
    answer = evidence_and_map_tree(symbols, len(BASES), DEPTH)
    return time.perf_counter() - started, answer.log2_evidence, len(answer.leaves)


def _dna(length: int) -> bytes:
    """Random codons of uneven frequency: nearly every context occurs, and some of them matter."""
    rng = Random(0)
    codons = [a + b + c for a in BASES for b in BASES for c in BASES]
    weights = [rng.uniform(1, 5) for _ in codons]
    return "".join(rng.choices(codons, weights, k=length // 3 + 1))[:length].encode()


def _run(solver: str, dna: bytes) -> Run:
    with workspace(dna) as folder:
        command, answer = [sys.executable, "-m", __name__, solver], folder / "answer"
        usage = measure(command, answer, cwd=folder, env={"PYTHONPATH": SEARCH_PATH})
        return Run(*json.loads(answer.read_text()), usage.peak_bytes)


def tree(setup: Setup) -> Iterator[Figure]:
    """Evidence and MAP tree of 5 million DNA symbols at depth 10, against plain Python."""
    length = setup.scaled(SYMBOLS)
    dna = _dna(3 * length)
    _run("ours", dna[:WARM_UP_SYMBOLS])  # Compiling would count towards the peak of memory.
    ours, longer = _run("ours", dna[:length]), _run("ours", dna)
    basis = f"{length:,} symbols at depth {DEPTH}, {ours.leaves:,} leaves"
    yield Figure("peak memory, MiB", round(ours.peak_bytes / MIB), basis, at_most=1024)
    yield ratio("time for three times the symbols", longer.seconds, ours.seconds, "s", at_most=3.3)
    plain = _run("reference", dna[:length])
    if plain.leaves != ours.leaves or not math.isclose(plain.log2_evidence, ours.log2_evidence):
        raise BenchmarkError(f"the answers differ: ours is {ours}, the reference's {plain}")
    yield ratio("time of the reference over ours", plain.seconds, ours.seconds, "s", at_least=30)


if __name__ == "__main__":
    solve = {"ours": _ours, "reference": _reference}[sys.argv[1]]
    print(json.dumps(solve(Path(INPUT).read_text())))
