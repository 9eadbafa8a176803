"""Refuse work that cannot fit, before the system has to end the process."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ctwzip.archive.running import machine
from ctwzip.archive.running.budget import RUNTIME_MEMORY, in_mib
from ctwzip.common import MIB
from ctwzip.errors import MemoryLimitError

_SHARE_OF_FREE = 0.75  # needs are estimates, and other programs grow too


class TooLargeError(MemoryLimitError):
    """An analysis cannot fit in memory. The message says what to do about it."""


@dataclass(frozen=True)
class Allowance:
    limit: float
    committed: int = RUNTIME_MEMORY

    @classmethod
    def within(cls, memory_limit: int | None) -> "Allowance":
        return cls(memory_limit or _SHARE_OF_FREE * machine.memory().free + RUNTIME_MEMORY)

    @property
    def left(self) -> float:
        return self.limit - self.committed

    def without(self, size: int) -> "Allowance":
        return replace(self, committed=self.committed + size)

    def require(self, size: int, task: str, advice: str = "analyse a part of the data") -> None:
        if self.committed + size > self.limit:
            raise TooLargeError(
                f"{task} needs {in_mib(self.committed + size)} of memory,"
                f" and the limit is {int(self.limit // MIB)} MiB; {advice}"
            )


def gather(chunks: Iterable[bytes], allowance: Allowance, size: int | None = None) -> bytes:
    """A whole stream, whose `size` may be known."""
    data = bytearray()
    for chunk in chunks:
        allowance.require(2 * max(size or 0, len(data)), "reading it")
        data += chunk
    return bytes(data)
