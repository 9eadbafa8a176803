"""Known answers, checked once a process before a model or a predictor writes anything.

A compiler or processor that computed one probability differently would write archives that only
it could read, and a round trip on the same machine would not show that.
"""

import functools
import zlib

import numpy as np

from ctwzip.errors import CtwzipError
from ctwzip.models import classic
from ctwzip.models.coder import Encoder
from ctwzip.models.forest import coding
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.runtime.arrays import Geometry, count_symbols
from ctwzip.runtime.progress import ignore_progress
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.wire.method import Method, Model
from ctwzip.wire.stream import Plan, Stream

_QUESTION = b"".join(b"%d squared is %d,\n" % (number, number**2) for number in range(24))
_CLASSIC = Method(Model.CLASSIC, 12)  # one depth stands for all: they share a kernel
_ANSWERS = {
    _CLASSIC: 0x957B07BD,
    Method(Model.FOREST, Level.FAST): 0x328A6CDD,
    Method(Model.FOREST, Level.DEFAULT): 0xACEB2353,
    Method(Model.FOREST, Level.BEST): 0x68F5F6A0,
}
_PICTURES_ANSWER = 0xFDBCC829
_GEOMETRY = Geometry.of_rows(4, channels=2, sample_bytes=2)
_TRANSFORM_ANSWERS = {
    "SAMPLES_LE": 0xDC2DD778,
    "SAMPLES_BE": 0x73B07FDF,
    "PHOTO": 0x2FA02D33,
    "PHOTO_BE": 0xD564EBAD,
}
_EVERY_OPCODE, _ARM64_ANSWER = bytes(range(255)) * 20, 0xA6E4C418


def check_model(method: Method) -> None:
    _check_once(_CLASSIC if method.model == Model.CLASSIC else Method(Model.FOREST, method.level))


@functools.cache
def check_transform(number: TransformNumber) -> None:
    """The predictors of sound and photographs compute with floats too."""
    if number.name in _TRANSFORM_ANSWERS:
        symbols = TRANSFORMS[number].apply(np.frombuffer(_QUESTION, np.uint8), _GEOMETRY)
        _require(zlib.crc32(symbols.data) == _TRANSFORM_ANSWERS[number.name], "a predictor")
    elif number == TransformNumber.ARM64:  # It rests on how numpy widens and wraps integers.
        symbols = TRANSFORMS[number].apply(np.frombuffer(_EVERY_OPCODE, np.uint8), _GEOMETRY)
        _require(zlib.crc32(symbols.data) == _ARM64_ANSWER, "the ARM64 transform")


@functools.cache
def check_pictures() -> None:
    from ctwzip.models.dct import BLOCK, CoefficientModel, Plane

    steps, encoder = tuple(range(1, BLOCK + 1)), Encoder(in_constriction=False)
    planes = [Plane(0, 4, 4, 4, 4, 4, steps), *(Plane(at, 2, 2, 2, 2, 2, steps) for at in (16, 20))]
    numbers = np.resize(np.frombuffer(_QUESTION, np.uint8), (24, BLOCK)).astype(np.int16)
    model = CoefficientModel(encoder)
    model.start(planes)
    model.code(0, (numbers - 64) // np.array(steps, np.int16) * (numbers & 1))
    _require(zlib.crc32(encoder.finish()) == _PICTURES_ANSWER, "the JPEG model")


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
        encoded = classic.encode(_QUESTION, method.parameter, ignore_progress, False)
        return zlib.crc32(encoded.payload)
    plan, symbols = Plan(Kind.PROSE), np.frombuffer(_QUESTION, np.uint8)
    tree = Decomposition.balanced(count_symbols(symbols), plan.order)
    stream = Stream(method.level, plan, len(symbols), method.table_bits, decomposition=tree)
    body, _ = coding.encode(coding.fresh(stream.config), symbols, ignore_progress, False)
    return zlib.crc32(body)
