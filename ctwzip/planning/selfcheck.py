"""Known answers, checked once a process before a model or a predictor writes anything.

A compiler or processor that computed one probability differently would write archives that only
it could read, and a round trip on the same machine would not show that.
"""

import functools
import zlib
from typing import TYPE_CHECKING

from ctwzip.blocks.method import Method, Model
from ctwzip.common import Geometry, ignore_progress
from ctwzip.errors import CtwzipError
from ctwzip.models.forest.levels import Level

if TYPE_CHECKING:
    from ctwzip.transforms.catalogue import TransformNumber

_QUESTION = b"".join(b"%d squared is %d,\n" % (number, number**2) for number in range(24))
_CLASSIC = Method(Model.CLASSIC, 12)  # one depth stands for all: they share a kernel
_ANSWERS = {
    _CLASSIC: 0x957B07BD,
    Method(Model.FOREST, Level.FAST): 0x328A6CDD,
    Method(Model.FOREST, Level.DEFAULT): 0xACEB2353,
    Method(Model.FOREST, Level.BEST): 0x68F5F6A0,
}
_GEOMETRY = Geometry(4, 2, 2)
_TRANSFORM_ANSWERS = {
    "SAMPLES_LE": 0xDC2DD778,
    "SAMPLES_BE": 0x73B07FDF,
    "PHOTO": 0x2FA02D33,
    "PHOTO_BE": 0xD564EBAD,
}


def check(method: Method) -> None:
    _check_once(_CLASSIC if method.model == Model.CLASSIC else Method(Model.FOREST, method.level))


@functools.cache
def check_transform(number: "TransformNumber") -> None:
    """The predictors of sound and photographs compute with floats too."""
    if number.name in _TRANSFORM_ANSWERS:
        import numpy as np

        from ctwzip.transforms.catalogue import TRANSFORMS

        symbols = TRANSFORMS[number].apply(np.frombuffer(_QUESTION, np.uint8), _GEOMETRY)
        _require(zlib.crc32(symbols.data) == _TRANSFORM_ANSWERS[number.name], "a predictor")


@functools.cache
def _check_once(method: Method) -> None:
    _require(_answer(method) == _ANSWERS[method], f"the {method.name} model")


def _require(is_right: bool, what: str) -> None:
    if not is_right:
        raise CtwzipError(
            f"{what} fails its self-check on this machine, "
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
