"""The plans that are worth a trial, for a stretch of bytes and then for a whole stream."""

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.blocks.plan import Plan
from ctwzip.common import Geometry
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.planning import looks
from ctwzip.planning.images import Image, apparent_image
from ctwzip.planning.looks import Look
from ctwzip.planning.stock import Speciality, specialised
from ctwzip.planning.strides import strides_of
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber
from ctwzip.transforms.samples import MONO, STEREO

GENERAL = Plan(Kind.BINARY)

_GLANCES, _GLANCE = 8, 1 << 13
_UTF16 = {Look.UTF16_LE: TransformNumber.UTF16_LE, Look.UTF16_BE: TransformNumber.UTF16_BE}
_SAMPLES = {"<i2": TransformNumber.SAMPLES_LE, ">i2": TransformNumber.SAMPLES_BE}
_TAB, _SPACE, _COLON = b"\t :"
_FLOAT_SIZES = (4, 8)


def glances(data: Symbols) -> Symbols:
    """A few parts from all along the data, each starting on a whole sample."""
    step = max(len(data) // _GLANCES // STEREO * STEREO, _GLANCE)
    return np.concatenate([data[at : at + _GLANCE] for at in range(0, len(data), step)])


def text_plan(look: Look, data: Symbols, level: Level) -> Plan:
    transform = _UTF16.get(look, TransformNumber.NONE)
    sample = TRANSFORMS[transform].apply(glances(data), Geometry())
    if looks.is_fastq(sample):
        return specialised(Speciality.FASTQ, level, transform, Geometry(_SPACE))
    if looks.is_sam(sample):
        return specialised(Speciality.SAM, level, transform, Geometry(_TAB))
    if look == Look.DNA:
        return Plan(Kind.DNA)
    if (delimiter := looks.table_delimiter(sample)) is not None:
        return Plan(Kind.TABLE, transform, Geometry(delimiter))
    return Plan(Kind.PROSE if looks.is_prose(sample) else Kind.SOURCE, transform)


def binary_plans(data: Symbols, level: Level) -> list[Plan]:
    sample, rows = glances(data), [Geometry(stride) for stride in strides_of(data)]
    plans = [GENERAL, *(Plan(Kind.RECORDS, geometry=row) for row in rows)]
    if looks.is_smooth(sample):
        plans.append(Plan(Kind.RECORDS, geometry=Geometry(1)))
    if looks.is_bitmap(sample):
        plans += [Plan(Kind.BITMAP, TransformNumber.BITMAP, row) for row in rows]
    if sound := _sound(sample):
        dtype, stride = sound
        plans.append(Plan(Kind.SAMPLES, _SAMPLES[dtype], Geometry(stride)))
    if image := apparent_image(data, sound[0] if sound else "u1"):
        plans += [Plan(Kind.RECORDS, geometry=Geometry(image.geometry.stride))]
        plans += image_plans(image, level)
    return list(dict.fromkeys(plans))


def image_plans(image: Image, level: Level) -> list[Plan]:
    """A drawing repeats exact values, which a predictor would blur."""
    transform = TransformNumber.PHOTO_BE if image.big_endian else TransformNumber.PHOTO
    drawing = specialised(Speciality.DRAWING, level, TransformNumber.DRAWING, image.geometry)
    if image.is_bitmap:
        return [drawing, Plan(Kind.BITMAP, TransformNumber.BITMAP, Geometry(image.geometry.stride))]
    return [drawing, specialised(Speciality.PHOTO, level, transform, image.geometry)]


def rivals(plan: Plan, sample: Symbols, level: Level) -> list[Plan]:
    """Other recipes for the same symbols."""
    if plan.transform == TransformNumber.DRAWING:
        return []
    if plan.carried:
        return [plan._replace(carried=None)]
    frozen, specialities = [], []
    if plan.kind in (Kind.PROSE, Kind.SOURCE):
        other = Kind.SOURCE if plan.kind == Kind.PROSE else Kind.PROSE
        frozen = [Plan(other, plan.transform), Plan(Kind.TABLE, plan.transform, Geometry(_SPACE))]
        specialities = [Speciality.DOCUMENTS]
    elif plan.kind == Kind.TABLE:
        has_columns = plan.geometry.stride not in (_SPACE, _COLON)
        if looks.is_mostly_digits(sample):
            specialities = [Speciality.NUMBERS, Speciality.COLUMNS]
        elif has_columns:
            specialities = [Speciality.COLUMNS, Speciality.LOG]
        else:
            specialities = [Speciality.COLUMNS, Speciality.LOG, Speciality.DOCUMENTS]
    elif plan.kind == Kind.RECORDS:
        specialities = [Speciality.RECORDS] + [Speciality.FLOATS] * (
            plan.geometry.stride in _FLOAT_SIZES
        )
    elif plan.kind in (Kind.BINARY, Kind.X86):
        specialities = [Speciality.DATABASE if plan.kind == Kind.BINARY else Speciality.X86]
    return frozen + [
        specialised(each, level, plan.transform, plan.geometry) for each in specialities
    ]


def _sound(sample: Symbols) -> tuple[str, int] | None:
    """The type and stride of 16-bit samples, if these are such."""
    roughness = {
        (dtype, stride): looks.sample_roughness(sample, dtype, stride // MONO)
        for dtype in _SAMPLES
        for stride in (MONO, STEREO)
    }
    # Samples read in the wrong byte order are far rougher. Other data does not care.
    smoothest = min(roughness, key=roughness.__getitem__)
    swapped = [value for (dtype, _), value in roughness.items() if dtype != smoothest[0]]
    return smoothest if roughness[smoothest] + 1 < min(swapped) else None
