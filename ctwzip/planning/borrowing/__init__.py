"""Choose what a block takes from its reference: what to copy, and what to learn from."""

from typing import NamedTuple

import numpy as np

from ctwzip.blocks.borrowing import Borrowing, Loan, lesson_of
from ctwzip.blocks.limits import MAX_LESSON, MAX_SHARING_BLOCK
from ctwzip.common import KIB, MIB
from ctwzip.planning.borrowing.copies import compare
from ctwzip.planning.borrowing.index import Index
from ctwzip.planning.borrowing.spans import likest_spans, spread_spans
from ctwzip.reference import ReferenceBytes

SHARED_LESSON = 2 * MIB
_LESSON_FOR_LITERAL = 32  # bytes: a few small edits are not worth much priming
# A copy takes a few bytes, and breaks the model's contexts. The model does better if it knows the
# same bytes, as it does when the lesson is the whole reference.
_SHORTEST_COPY, _SHORTEST_IF_KNOWN = 128, KIB
_PLAINLY_RELATED = 0.1  # the share of the literals that are phrases of the reference
_WORTH_TWO_CODINGS = 2 * MIB


class Offer(NamedTuple):
    loan: Loan
    is_doubtful: bool  # whether the lesson may do more harm than good


def borrow(reference: ReferenceBytes, data: bytes) -> Offer:
    block = np.frombuffer(data, np.uint8)
    index = reference.derived.get("index", lambda: Index(reference))
    is_short = len(block) <= MAX_SHARING_BLOCK
    is_known = is_short and reference.size <= SHARED_LESSON
    likeness = compare(block, index, reference, _SHORTEST_IF_KNOWN if is_known else _SHORTEST_COPY)
    literals = len(block) - sum(copy.length for copy in likeness.copies)
    if is_short:
        spans = spread_spans(reference.size, SHARED_LESSON)
    else:
        most = min(_LESSON_FOR_LITERAL * literals, MAX_LESSON)
        spans = likest_spans(likeness, index.spacing, reference.size, most)
    is_doubtful = len(likeness.echoes) * index.spacing < _PLAINLY_RELATED * literals
    if not literals or (is_doubtful and literals > _WORTH_TWO_CODINGS):
        spans = ()
    borrowing = Borrowing(reference.name, likeness.copies, spans)
    return Offer(Loan(borrowing, lesson_of(reference, spans, len(block))), is_doubtful)
