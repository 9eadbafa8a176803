"""What happens to one block. `encode.py` and `decode.py` have the stages, as mirror images.

The types here hold all that a model needs, so it can run on another thread or machine. What draws
on the history or a reference runs where those are. numba is loaded only where it is needed.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ctwzip.block.memory import memory_needed
from ctwzip.errors import DamagedError
from ctwzip.formats.closed import Reasons
from ctwzip.matches.copies import Area
from ctwzip.matches.inflated import ReferenceView
from ctwzip.matches.reference import ReferenceBytes, require_reference
from ctwzip.runtime.progress import Progress, ignore_progress, scaled
from ctwzip.wire.header import Header
from ctwzip.wire.method import Method
from ctwzip.wire.prefix import Prefix, dictionary_of, read_prefix

if TYPE_CHECKING:
    from ctwzip.block.groups import Group
    from ctwzip.formats.scan import Scan
    from ctwzip.models.forest.priming import Dictionary
    from ctwzip.runtime.arrays import Costs

_DATA_PER_CORRECTION = 4  # bytes of a block for each byte of its corrections, at the least
_MODEL_TIME = 7  # for each unit of time that the wrappers take, roughly


@dataclass(frozen=True)
class EncodedBlock:
    """Its header does not yet say where in the archive it stands."""

    header: Header
    payload: bytes
    warning: str | None = None
    costs: "Costs | None" = None  # if it was measured: the ideal bits of each byte,
    data: bytes | None = None  # and those bytes
    closed: Reasons = field(default_factory=Reasons)


@dataclass(frozen=True)
class PlainBlock:
    """A block to be encoded."""

    data: bytes
    asked: Method
    extreme: bool = False
    measure: bool = False
    is_last: bool = True
    wrappers: "Scan | None" = None
    ends_tar: bool = False  # whether it is the last of data that starts as a tar does
    opens_pictures: bool = False
    # If its copies are found beforehand, as with a reference: unwrapped, and as it stands.
    groups: "tuple[Group, ...]" = ()

    @property
    def hungriest_method(self) -> Method:
        """The one that needs the most memory, of those that the block may get."""
        from ctwzip.planner.tables import method_for

        size = len(self.data)
        methods = [group.header_method for group in self.groups] or [method_for(self.asked, size)]
        if self.wrappers and not self.groups:
            contents_size = self.wrappers.size + size // _DATA_PER_CORRECTION
            methods.append(method_for(self.asked, contents_size).holding(contents_size))
        return max(methods, key=lambda each: memory_needed(each, size))

    def encode(self, progress: Progress | None = None) -> EncodedBlock:
        from ctwzip.block.encode import encode_block

        return encode_block(self, progress or ignore_progress)


@dataclass(frozen=True)
class CodedBlock:
    """A block to be decoded."""

    header: Header
    prefix: Prefix
    payload: bytes  # after the prefix
    is_whole: bool = True  # if not, it gives only the start of its data, and that unchecked
    is_self_contained: bool = True  # if not, it draws on the history or a reference
    dictionary: "Dictionary | None" = None
    reference: ReferenceView | None = None  # if it copies from one, and only in this process

    @classmethod
    def of(cls, header: Header, payload: bytes, given: ReferenceBytes | None) -> "CodedBlock":
        prefix, rest = read_prefix(header, payload)
        furthest = max((end for _, end in prefix.copies.sources(Area.REFERENCE)), default=0)
        is_whole = len(payload) == header.payload_size
        block = cls(header, prefix, rest, is_whole, not (prefix.history or furthest))
        if not (fields := prefix.reference):
            if furthest:
                raise DamagedError("a block copies from a reference, and names none")
            return block
        view = ReferenceView.of(require_reference(fields.name, given), fields.streams)
        if furthest > view.size:
            raise DamagedError("a copy reaches outside the reference and its streams")
        dictionary = dictionary_of(view, fields.spans, prefix.contents_size)
        return replace(block, dictionary=dictionary, reference=view if furthest else None)

    def __getstate__(self) -> dict[str, object]:
        """A worker runs only the model, and so needs no reference."""
        return vars(self) | {"reference": None}

    def decode(self, progress: Progress | None = None) -> bytes:
        """The data of one that is self-contained. Of any other, only what its model gives."""
        from ctwzip.block.decode import decode_block, decode_literals

        decode = decode_block if self.is_self_contained else decode_literals
        return decode(self, progress or ignore_progress)


def share_progress(progress: Progress, size: int, contents_size: int) -> tuple[Progress, Progress]:
    """One for the wrappers and one for the model. Each counts bytes of the contents."""
    share = size // (1 + _MODEL_TIME)
    return scaled(progress, share, contents_size), scaled(progress, size - share, contents_size)
