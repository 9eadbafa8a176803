"""A known answer, checked once a process before a model writes anything.

A compiler or processor that computed one probability differently would write archives that only
it could read, and a round trip on the same machine would not show that.
"""

import functools
import zlib

from ctwzip.blocks.method import Method, Model
from ctwzip.common import ignore_progress
from ctwzip.errors import CtwzipError
from ctwzip.models.forest.levels import Level

_QUESTION = b"".join(b"%d squared is %d,\n" % (number, number**2) for number in range(24))
_CLASSIC = Method(Model.CLASSIC, 12)  # one depth stands for all: they share a kernel
_ANSWERS = {
    _CLASSIC: 0x957B07BD,
    Method(Model.FOREST, Level.FAST): 0x328A6CDD,
    Method(Model.FOREST, Level.DEFAULT): 0xACEB2353,
    Method(Model.FOREST, Level.BEST): 0x68F5F6A0,
}


def check(method: Method) -> None:
    _check_once(_CLASSIC if method.model == Model.CLASSIC else Method(Model.FOREST, method.level))


@functools.cache
def _check_once(method: Method) -> None:
    if _answer(method) != _ANSWERS[method]:
        raise CtwzipError(
            f"the {method.name} model fails its self-check on this machine, "
            "so other machines could not read its archives"
        )


def _answer(method: Method) -> int:
    if method.model == Model.CLASSIC:
        from ctwzip.models import classic

        return zlib.crc32(
            classic.encode(_QUESTION, method.parameter, ignore_progress, False).payload
        )

    import numpy as np

    from ctwzip.blocks import stream
    from ctwzip.blocks.plan import Plan
    from ctwzip.models.forest.recipe import Kind

    empty = stream.Stream(method.level, Plan(Kind.PROSE), len(_QUESTION), method.table_bits)
    return zlib.crc32(
        stream.encode(empty, np.frombuffer(_QUESTION, np.uint8), ignore_progress)[0].body
    )
