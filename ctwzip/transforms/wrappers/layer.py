"""What every kind of wrapper offers."""

from typing import ClassVar, Protocol

from typing_extensions import Self

from ctwzip.arrays import Symbols
from ctwzip.common import Progress
from ctwzip.transforms.wrappers.notes import Notes


class Layer(Protocol):
    NUMBER: ClassVar[int]
    READS_ON: ClassVar[bool]  # whether it has more in the notes than its fields

    def told(self, notes: Notes) -> Self:
        """Write this layer's fields, or read them. A decoder asks a layer with the defaults."""

    def wrap(self, inner: Symbols, notes: Notes, is_whole: bool, progress: Progress) -> Symbols:
        """The wrapper's bytes. From only a start of `inner`, those that it decides."""
