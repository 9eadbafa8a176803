"""Refuse work that cannot fit, before the system has to end the process."""

from collections.abc import Iterable

from ctwzip.errors import MemoryLimitError
from ctwzip.runtime import machine
from ctwzip.runtime.budget import RUNTIME_MEMORY, Budget, Claim
from ctwzip.runtime.units import MIB, in_mib

_SHARE_OF_FREE = 0.75  # needs are estimates, and other programs grow too


class TooLargeError(MemoryLimitError):
    """An analysis cannot fit in memory. The message says what to do about it."""


class AnalysisBudget(Budget):
    """An analysis runs by itself, so what does not fit is refused rather than made to wait."""

    @classmethod
    def within(cls, memory_limit: int | None) -> "AnalysisBudget":
        limit = memory_limit or _SHARE_OF_FREE * machine.memory().free + RUNTIME_MEMORY
        return cls(limit, is_local=False)

    def without(self, size: int) -> "AnalysisBudget":
        """A copy of this budget with `size` fewer bytes left."""
        rest = AnalysisBudget(self.limit, is_local=False)
        rest.take(Claim(self.claimed + size))
        return rest

    def require_room(
        self, size: int, work: str, advice: str = "analyse a part of the data"
    ) -> None:
        if size > self.left:
            raise TooLargeError(
                f"{work} needs {in_mib(RUNTIME_MEMORY + self.claimed + size)} of memory,"
                f" and the limit is {int(self.limit // MIB)} MiB; {advice}"
            )


def gather(chunks: Iterable[bytes], budget: AnalysisBudget, size: int | None = None) -> bytes:
    """Read a whole stream within the budget. With a known `size`, it fails before reading on."""
    data = bytearray()
    for chunk in chunks:
        budget.require_room(2 * max(size or 0, len(data)), "reading it")
        data += chunk
    return bytes(data)
