"""Compress a stream only to learn what it costs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ctwzip.archive.file_io import Source, size_left
from ctwzip.archive.running.budget import Resources
from ctwzip.archive.settings import Settings
from ctwzip.archive.work import EncodedBlock
from ctwzip.archive.writer import Writer
from ctwzip.common import Progress
from ctwzip.reference import ReferenceBytes

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Measurement:
    size: int
    bits: float  # The model's ideal code length.
    compressed_size: int  # The length of the archive.
    warnings: tuple[str, ...]


def measure(
    source: Source,
    settings: Settings,
    *,
    threads: int | None = None,
    memory_limit: int | None = None,
    reference: ReferenceBytes | None = None,
    progress: Progress | None = None,
    on_costs: "Callable[[bytes, NDArray[np.float64]], None] | None" = None,
) -> Measurement:
    """`on_costs` is given each block in order, with the bits that each of its bytes cost."""
    bits = 0.0
    warnings: list[str] = []

    def add(block: EncodedBlock) -> None:
        nonlocal bits
        costs = block.encoded.costs
        assert costs is not None and block.data is not None
        bits += float(costs.sum())
        if on_costs:
            on_costs(block.data, costs)

    resources = Resources(threads, memory_limit, reference=reference)
    writer = Writer(
        settings, resources, warnings.append, progress, add, expected_size=size_left(source)
    )
    compressed_size = sum(map(len, writer.archive(source)))
    return Measurement(writer.size, bits, compressed_size, tuple(warnings))
