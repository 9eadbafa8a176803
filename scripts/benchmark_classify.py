"""Print how often ctwzip, gzip and xz name the file that a held-out excerpt comes from.

Each file is one class, and its first part is the reference. An excerpt goes to the class under
which it costs least; for gzip and xz, that is the size of reference and excerpt less that of the
reference. A tie among k classes, the right one included, counts as 1/k of a success.
"""

import argparse
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path

from bench.tables import table

import ctwzip

Costs = Callable[[bytes], dict[str, float]]


def by_ctwzip(references: dict[str, bytes]) -> Costs:
    learned = {name: ctwzip.Reference(each) for name, each in references.items()}
    return lambda excerpt: ctwzip.classify(excerpt, learned).bits


def by_size(compress: Callable[[bytes], bytes], references: dict[str, bytes]) -> Costs:
    alone = {name: len(compress(each)) for name, each in references.items()}
    return lambda excerpt: {
        name: len(compress(each + excerpt)) - alone[name] for name, each in references.items()
    }


def xz(data: bytes) -> bytes:
    """At -9, but with no container: that pads to four bytes, which would blur the comparison."""
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 9, "dict_size": max(2 * len(data), 4096)}]
    return lzma.compress(data, lzma.FORMAT_RAW, filters=filters)


def plain(path: Path) -> bytes:
    """With single spaces for all white space, so that the layout does not give a file away."""
    return b" ".join(path.read_bytes().split())


def excerpts(text: bytes, length: int, count: int) -> list[bytes]:
    step = len(text) // count
    return [text[index * step :][:length] for index in range(count)]


def success(costs: dict[str, float], label: str) -> float:
    best = [name for name, cost in costs.items() if cost == min(costs.values())]
    return (label in best) / len(best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="one text for each class")
    parser.add_argument(
        "--learn",
        type=int,
        default=30_000,
        help="bytes of each reference; by default 30,000, which gzip's window can hold",
    )
    parser.add_argument("--lengths", type=int, nargs="+", default=[20, 50, 200, 1000])
    parser.add_argument("--excerpts", type=int, default=50, help="of each file and length")
    options = parser.parse_args()
    texts = {str(path): plain(path) for path in options.files}
    if len(texts) < 2:
        parser.error("give two or more files")
    for name, text in texts.items():
        if len(text) < options.learn + options.excerpts * max(options.lengths):
            parser.error(f"{name} is too short for a reference and that many excerpts")
    references = {name: text[: options.learn] for name, text in texts.items()}
    methods = {
        "ctwzip": by_ctwzip(references),
        "gzip": by_size(gzip.compress, references),
        "xz": by_size(xz, references),
    }
    rows = []
    for length in options.lengths:
        trials = [
            (name, excerpt)
            for name, text in texts.items()
            for excerpt in excerpts(text[options.learn :], length, options.excerpts)
        ]
        scores = (
            sum(success(costs(excerpt), name) for name, excerpt in trials)
            for costs in methods.values()
        )
        rows.append([f"{length:,}", *(f"{score / len(trials):.1%}" for score in scores)])
    print(table(["Bytes in an excerpt", *methods], rows, text_columns=0))


if __name__ == "__main__":
    main()
