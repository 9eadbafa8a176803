"""Score data against a reference with the forest alone: no copies, no container and no choices."""

from collections.abc import Sequence

import numpy as np

from ctwzip.arrays import Costs
from ctwzip.blocks.borrowing import lesson_of
from ctwzip.common import Progress, ignore_progress
from ctwzip.models.forest import scoring
from ctwzip.models.forest.levels import Level
from ctwzip.planning.borrowing import SHARED_LESSON
from ctwzip.planning.borrowing.spans import spread_spans
from ctwzip.planning.priming import lesson_plan
from ctwzip.planning.tables import primed_method
from ctwzip.reference import ReferenceBytes


def score(
    reference: ReferenceBytes,
    level: Level,
    pieces: Sequence[bytes],
    progress: Progress = ignore_progress,
) -> Costs:
    """The ideal bits of each piece, as if it alone came after what is learned of the reference.

    The reference must not be empty. Only the first call with it waits for the learning.
    """
    lesson = lesson_of(reference, spread_spans(reference.size, SHARED_LESSON), size=0)
    assert lesson is not None
    table_bits = primed_method(level, 0, len(lesson.symbols)).table_bits
    primed = lesson.primed(level, lesson_plan(lesson, level), table_bits, progress)
    edges = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
    return scoring.score(primed, np.frombuffer(b"".join(pieces), np.uint8), edges, progress)
