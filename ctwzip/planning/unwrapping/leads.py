"""What the search for wrappers passes around."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ctwzip.arrays import Symbols
from ctwzip.planning.images import Image

if TYPE_CHECKING:
    from ctwzip.transforms.wrappers.layer import Layer


class Opened(NamedTuple):
    """What an opener made of its source."""

    start: int  # of the part that the layer rebuilds; it may lie before the source
    end: int
    layer: "Layer"
    inner: Symbols
    leading: int = 0  # the first bytes of `inner`, which are only there to be looked back at
    is_worthwhile: bool = True  # even with no other wrapper inside
    image: Image | None = None  # if `inner` is pixels
    then: "Opener | None" = None  # what reads on,
    then_at: int = 0  # from here,
    is_cut: bool = False  # once there is more of the source
    is_full: bool = False  # whether it stopped for want of room
    wasted: int = 0  # bytes that it read and made in vain


class Opener(Protocol):
    def open(self, source: Symbols, room: int) -> Opened:
        """Read from the start of `source`, until the wrapper ends or has filled the room."""


class Lead(NamedTuple):
    """A wrapper that starts here, or that an earlier block left open."""

    opener: Opener
    inner: "Lead | None" = None  # the one that its own contents start with
    pending: bytes = b""  # what it has yet to read of the earlier block


class Sign(NamedTuple):
    place: int
    lead: Lead


class Sighting(NamedTuple):
    """A wrapper, where it lies."""

    start: int
    end: int
    layer: "Layer"
    dropped: int  # how much of it lay before `start`, in an earlier block
    inner: "Found"
    sign: Sign  # that led to it


@dataclass(frozen=True, eq=False)
class Found:
    """Some bytes, and the wrappers among them."""

    data: Symbols
    wrappers: list[Sighting] = field(default_factory=list)
    image: Image | None = None

    @cached_property
    def size(self) -> int:
        """With every wrapper taken off."""
        growth = sum(each.inner.size - (each.end - each.start) for each in self.wrappers)
        return len(self.data) + growth

    @property
    def spans(self) -> list[slice]:
        return [slice(wrapper.start, wrapper.end) for wrapper in self.wrappers]

    @property
    def gaps(self) -> list[slice]:
        starts = [0, *(wrapper.end for wrapper in self.wrappers)]
        ends = [*(wrapper.start for wrapper in self.wrappers), len(self.data)]
        return list(map(slice, starts, ends))
