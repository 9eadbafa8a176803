"""Encode a block that has a reference: take out the copies, and code the literals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctwzip import planning
from ctwzip.blocks import STORED, Encoded, Method
from ctwzip.blocks.borrowing import Borrowing
from ctwzip.blocks.lesson import Lesson
from ctwzip.common import Progress, scaled
from ctwzip.planning.borrowing import Offer
from ctwzip.planning.sections import Section, without
from ctwzip.planning.tables import method_for, primed_method
from ctwzip.transforms import repeats


def method_with(offer: Offer, asked: Method, size: int) -> Method:
    """The hungriest method that `encode` may choose."""
    lesson, literals = offer.loan.lesson, size - offer.loan.borrowing.copied
    if lesson:
        return replace(primed_method(asked.level, literals, len(lesson.symbols)), refers=True)
    return replace(method_for(asked, literals), refers=True)


def encode(
    asked: Method,
    data: bytes,
    offer: Offer,
    progress: Progress,
    measure: bool,
    extreme: bool,
    sections: Sequence[Section],
) -> Encoded:
    borrowing, lesson, _ = offer.loan
    literals = repeats.remove(np.frombuffer(data, np.uint8), borrowing.copies).tobytes()
    lessons = [lesson, None] if lesson and offer.is_doubtful else [lesson]
    sections = without(borrowing.copies, sections)
    progress(borrowing.copied)
    progress = scaled(progress, len(literals), max(len(lessons) * len(literals), 1))

    def coded(lesson: Lesson | None) -> Encoded:
        inner = Encoded(STORED, b"", costs=np.zeros(0))
        if literals:
            inner = planning.encode(
                replace(asked, refers=True), literals, progress, measure, extreme, lesson, sections
            )
        has_learned = lesson and inner.method != STORED
        head = (borrowing if has_learned else borrowing._replace(spans=())).pack()
        costs = None
        if measure and inner.costs is not None:
            costs = repeats.spread(inner.costs, borrowing.copies, len(data)) + 8 * len(head) / len(
                data
            )
        return Encoded(replace(inner.method, refers=True), head + inner.payload, costs=costs)

    best = min(map(coded, lessons), key=lambda each: len(each.payload))
    bare = Borrowing(borrowing.name).pack()
    if len(best.payload) < len(bare) + len(data):
        return best
    return replace(best, method=replace(STORED, refers=True), payload=bare + data)
