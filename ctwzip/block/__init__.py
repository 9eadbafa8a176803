"""What happens to one block. `encode.py` and `decode.py` have the stages, as mirror images.

The types here hold all that the work needs, so it can run on another thread or machine: whatever it
takes from a reference is fetched beforehand. numba is loaded only where and when the work runs.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ctwzip.block.memory import memory_needed
from ctwzip.matches.reference import ReferenceBytes, require_reference
from ctwzip.runtime.progress import Progress, ignore_progress, scaled
from ctwzip.wire.header import Header
from ctwzip.wire.method import STORED, Method
from ctwzip.wire.prefix import Prefix, dictionary_of, read_prefix

if TYPE_CHECKING:
    from ctwzip.formats.scan import Scan
    from ctwzip.formats.unwrap import Unwrapped
    from ctwzip.models.forest.priming import Dictionary
    from ctwzip.planner.priming import ReferenceMatches
    from ctwzip.runtime.arrays import Costs

_DATA_PER_CORRECTION = 4  # bytes of a block for each byte of its corrections, at the least
_MODEL_TIME = 7  # for each unit of time that the wrappers take, roughly


@dataclass(frozen=True)
class EncodedBlock:
    """Its header does not yet say where in the archive it stands."""

    header: Header
    payload: bytes
    warning: str | None = None
    is_in_doubt: bool = False  # whether it might be smaller with its wrappers left on
    costs: "Costs | None" = None  # if it was measured: the ideal bits of each byte,
    data: bytes | None = None  # and those bytes


@dataclass(frozen=True)
class PlainBlock:
    """A block to be encoded."""

    data: bytes
    asked: Method
    extreme: bool = False
    measure: bool = False
    is_last: bool = True
    wrappers: "Scan | Unwrapped | None" = None
    matches: "ReferenceMatches | None" = None  # of the data as it stands
    contents_matches: "ReferenceMatches | None" = None  # of what its wrappers hold

    def with_matches_in(self, reference: ReferenceBytes) -> "PlainBlock":
        from ctwzip.formats.unwrap import unwrap
        from ctwzip.planner.priming import find_matches

        block = replace(
            self, wrappers=None, matches=(matches := find_matches(reference, self.data))
        )
        # A reference that has the same wrappers saves more than taking them off would.
        if self.wrappers and matches.share_not_copied(self.wrappers.spans) > 1 / 2:
            unwrapped = unwrap(self.data, self.wrappers, ignore_progress)
            if unwrapped:
                inside = find_matches(reference, unwrapped.contents)
                return replace(block, wrappers=unwrapped, contents_matches=inside)
        return block

    @property
    def hungriest_method(self) -> Method:
        """Of those that the block may get."""
        as_it_stands = self._method_for(self.matches, len(self.data))
        if self.wrappers is None:
            return as_it_stands
        size = self.wrappers.size + len(self.data) // _DATA_PER_CORRECTION
        unwrapped = self._method_for(self.contents_matches, size).holding(size)
        return max(as_it_stands, unwrapped, key=lambda each: memory_needed(each, len(self.data)))

    def encode(self, progress: Progress | None = None) -> EncodedBlock:
        from ctwzip.block.encode import encode_smallest

        return encode_smallest(self, progress or ignore_progress)

    def _method_for(self, matches: "ReferenceMatches | None", size: int) -> Method:
        from ctwzip.planner.tables import method_for, primed_method

        if matches is None:
            return method_for(self.asked, size)
        size -= matches.fields.copied
        if matches.dictionary is None:
            return replace(method_for(self.asked, size), refers=True)
        method = primed_method(self.asked.level, size, len(matches.dictionary.symbols))
        return replace(method, refers=True)


@dataclass(frozen=True)
class CodedBlock:
    """A block to be decoded."""

    header: Header
    prefix: Prefix
    payload: bytes  # after the prefix
    is_whole: bool = True  # if not, it gives only the start of its data, and that unchecked
    copied: bytes = b""  # the bytes of its copies from the reference
    dictionary: "Dictionary | None" = None

    @classmethod
    def of(cls, header: Header, payload: bytes, given: ReferenceBytes | None) -> "CodedBlock":
        prefix, rest = read_prefix(header, payload)
        block = cls(header, prefix, rest, len(payload) == header.payload_size)
        if not (fields := prefix.reference):
            return block
        reference = require_reference(fields.name, given)
        copied = b"".join(reference.read(copy.start, copy.length) for copy in fields.copies)
        dictionary = dictionary_of(reference, fields.spans, prefix.contents_size)
        return replace(block, copied=copied, dictionary=dictionary)

    def decode(self, progress: Progress | None = None) -> bytes:
        if self.header.method != STORED:
            from ctwzip.block.decode import decode_block

            return decode_block(self, progress or ignore_progress)
        if self.is_whole:  # No stage has anything to do, so numba is not worth loading.
            self.header.check_data(self.payload)
        return self.payload


def share_progress(progress: Progress, size: int, contents_size: int) -> tuple[Progress, Progress]:
    """One for the wrappers and one for the model. Each counts bytes of the contents."""
    share = size // (1 + _MODEL_TIME)
    return scaled(progress, share, contents_size), scaled(progress, size - share, contents_size)
