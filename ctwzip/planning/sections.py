"""What is known of a block's parts before they are looked at."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ctwzip.planning.images import Image
from ctwzip.transforms.repeats import Run, among_literals


class Section(NamedTuple):
    length: int
    image: Image | None = None
    is_noise: bool = False


def without(runs: Sequence[Run], sections: Sequence[Section]) -> list[Section]:
    """What is left of them once these repeats, or copies, are taken out."""
    if not runs:
        return list(sections)
    edges = among_literals([0, *itertools.accumulate(each.length for each in sections)], runs)
    return [
        section._replace(length=end - start)
        for section, (start, end) in zip(sections, itertools.pairwise(edges), strict=True)
    ]
