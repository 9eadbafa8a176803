"""What is known of a block's parts before they are looked at."""

import itertools
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from ctwzip.planning.images import Image
from ctwzip.transforms.repeats import Repeat, Run, among_literals

_WORTH_COPYING_IN_IMAGE = 1 << 16


class Section(NamedTuple):
    length: int
    image: Image | None = None
    is_noise: bool = False


def worth_copying(repeats: list[Repeat], sections: Sequence[Section]) -> list[Repeat]:
    """A few rows like those above them cost the model less than a repeat's own fields do."""
    if not any(section.image for section in sections):
        return repeats
    ends = list(itertools.accumulate(section.length for section in sections))
    kept, at, kept_end = [], 0, 0
    for repeat in repeats:
        start, at = at + repeat.gap, at + repeat.gap + repeat.length
        if (
            repeat.length >= _WORTH_COPYING_IN_IMAGE
            or not sections[bisect_right(ends, start)].image
        ):
            kept.append(repeat._replace(gap=start - kept_end))
            kept_end = at
    return kept


def without(runs: Sequence[Run], sections: Sequence[Section]) -> list[Section]:
    """What is left of them once these repeats, or copies, are taken out."""
    if not runs:
        return list(sections)
    edges = among_literals([0, *itertools.accumulate(each.length for each in sections)], runs)
    return [
        section._replace(length=end - start)
        for section, (start, end) in zip(sections, itertools.pairwise(edges), strict=True)
    ]
