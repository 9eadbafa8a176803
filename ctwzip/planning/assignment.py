"""All that the encoder needs for one block, so that it can run on any machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ctwzip import planning
from ctwzip.blocks import Encoded, Method, memory_needed
from ctwzip.common import Progress, ignore_progress
from ctwzip.reference import ReferenceBytes

if TYPE_CHECKING:
    from ctwzip.planning.borrowing import Offer
    from ctwzip.planning.sections import Section
    from ctwzip.planning.unwrapping.finding import Survey
    from ctwzip.planning.unwrapping.shelving import Unwrapped

_DATA_IN_NOTE = 4  # bytes of a block for each byte of its notes, at the least


@dataclass(frozen=True)
class Assignment:
    asked: Method
    extreme: bool
    data: bytes
    offer: "Offer | None" = None  # from the reference
    wrappers: "Survey | Unwrapped | None" = None
    contents_offer: "Offer | None" = None

    @classmethod
    def of(
        cls,
        asked: Method,
        extreme: bool,
        data: bytes,
        survey: "Survey | None",
        reference: ReferenceBytes | None,
    ) -> "Assignment":
        if reference is None:
            return cls(asked, extreme, data, None, survey)
        from ctwzip.planning.borrowing import borrow

        offer = borrow(reference, data)
        # A reference that has the same wrappers saves more than taking them off would.
        if survey and _share_not_copied(offer, survey.spans) > 1 / 2:
            from ctwzip.planning.unwrapping.shelving import unwrap

            if unwrapped := unwrap(survey.found_in(data), ignore_progress):
                return cls(
                    asked, extreme, data, offer, unwrapped, borrow(reference, unwrapped.contents)
                )
        return cls(asked, extreme, data, offer)

    @property
    def method(self) -> Method:
        """The hungriest that the block may get."""
        as_it_stands = self._method_for(self.offer, len(self.data))
        if self.wrappers is None:
            return as_it_stands
        size = self.wrappers.size + len(self.data) // _DATA_IN_NOTE
        unwrapped = self._method_for(self.contents_offer, size).holding(size)
        return max(as_it_stands, unwrapped, key=lambda each: memory_needed(each, len(self.data)))

    def encode(self, progress: Progress, measure: bool) -> Encoded:
        code_block = partial(self._code, self.offer, measure)
        if self.wrappers is None:
            return code_block(self.data, (), progress)
        from ctwzip.planning.unwrapping import choosing

        coders = code_block, partial(self._code, self.contents_offer, measure)
        return choosing.encode(self.data, self.wrappers, self.asked.level, coders, progress)

    def _method_for(self, offer: "Offer | None", size: int) -> Method:
        if offer is None:
            return planning.method_for(self.asked, size)
        from ctwzip.planning import referring

        return referring.method_with(offer, self.asked, size)

    def _code(
        self,
        offer: "Offer | None",
        measure: bool,
        data: bytes,
        sections: "Sequence[Section]",
        progress: Progress,
    ) -> Encoded:
        if offer is None:
            return planning.encode(
                self.asked, data, progress, measure, self.extreme, None, sections
            )
        from ctwzip.planning import referring

        return referring.encode(self.asked, data, offer, progress, measure, self.extreme, sections)


def _share_not_copied(offer: "Offer", spans: list[slice]) -> float:
    """Of the wrappers' bytes."""
    from ctwzip.transforms.repeats import among_literals

    edges = [edge for span in spans for edge in (span.start, span.stop)]
    left = among_literals(edges, offer.loan.borrowing.copies)
    return (sum(left[1::2]) - sum(left[::2])) / (sum(edges[1::2]) - sum(edges[::2]))
