"""The encoder's choices. A decoder never imports this, so all of it is free to change.

Importing this package is cheap: numba is loaded when a block is first coded.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ctwzip.blocks import STORED, Encoded, Method, Model
from ctwzip.common import Progress, ignore_progress
from ctwzip.planning import selfcheck
from ctwzip.planning.tables import method_for

if TYPE_CHECKING:
    from ctwzip.blocks.lesson import Lesson
    from ctwzip.planning.sections import Section

__all__ = ["encode", "method_for"]


def encode(
    method: Method,
    data: bytes,
    progress: Progress | None = None,
    measure: bool = False,
    extreme: bool = False,
    lesson: "Lesson | None" = None,
    sections: "Sequence[Section]" = (),
) -> Encoded:
    """Compress a block, or store it if it does not shrink.

    `measure` adds each byte's cost. `extreme` searches for a recipe for each stream.
    """
    selfcheck.check(method)
    progress = progress or ignore_progress
    if method.model == Model.CLASSIC:
        from ctwzip.models import classic

        encoded = Encoded(method, *classic.encode(data, method.parameter, progress, measure))
    else:
        from ctwzip.planning import block

        encoded = block.encode(data, method, progress, measure, extreme, lesson, sections)
    if len(encoded.payload) >= len(data):
        return replace(encoded, method=STORED, payload=bytes(data))
    return encoded
