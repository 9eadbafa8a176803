"""The plans that are worth a trial, for a stretch of bytes and then for a whole stream."""

import numpy as np

from ctwzip.formats import classify
from ctwzip.formats.classify import ContentType
from ctwzip.formats.parsing import Image
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.planner.presets import Preset, preset_plan
from ctwzip.planner.rows import apparent_image, strides_of
from ctwzip.runtime.arm64 import SLOTS
from ctwzip.runtime.arrays import Geometry, Symbols
from ctwzip.transforms.audio import MONO, STEREO
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.wire.stream import Plan

GENERAL = Plan(Kind.BINARY)

_PROBES, _PROBE = 8, 1 << 13
_UTF16 = {
    ContentType.UTF16_LE: TransformNumber.UTF16_LE,
    ContentType.UTF16_BE: TransformNumber.UTF16_BE,
}
_SAMPLES = {"<i2": TransformNumber.SAMPLES_LE, ">i2": TransformNumber.SAMPLES_BE}
_TAB, _SPACE, _COLON = b"\t :"
_FLOAT_SIZES = (4, 8)
_TAGS_IN_MARKUP = 1 / 64  # for each byte, at least


def probes(data: Symbols) -> Symbols:
    """A few parts from all along the data, each starting on a whole sample."""
    step = max(len(data) // _PROBES // STEREO * STEREO, _PROBE)
    return np.concatenate([data[at : at + _PROBE] for at in range(0, len(data), step)])


def text_plan(content_type: ContentType, data: Symbols, level: Level) -> Plan:
    transform = _UTF16.get(content_type, TransformNumber.NONE)
    sample = TRANSFORMS[transform].apply(probes(data), Geometry())
    if classify.is_fastq(sample):
        return preset_plan(Preset.FASTQ, level, transform, Geometry.of_fields(_SPACE))
    if classify.is_sam(sample):
        return preset_plan(Preset.SAM, level, transform, Geometry.of_fields(_TAB))
    if classify.is_kerned(sample):
        return preset_plan(Preset.KERNED, level, transform, Geometry())
    if content_type == ContentType.DNA:
        return Plan(Kind.DNA)
    if (delimiter := classify.table_delimiter(sample)) is not None:
        return Plan(Kind.TABLE, transform, Geometry.of_fields(delimiter))
    return Plan(Kind.PROSE if classify.is_prose(sample) else Kind.SOURCE, transform)


def binary_plans(data: Symbols, level: Level) -> list[Plan]:
    sample, rows = probes(data), [Geometry.of_rows(stride) for stride in strides_of(data)]
    plans = [GENERAL, *(Plan(Kind.RECORDS, geometry=row) for row in rows)]
    if classify.is_smooth(sample):
        plans.append(Plan(Kind.RECORDS, geometry=Geometry.of_rows(1)))
    if classify.is_bitmap(sample):
        plans += [Plan(Kind.BITMAP, TransformNumber.BITMAP, row) for row in rows]
    if sound := _sound(sample):
        dtype, frame_bytes = sound
        plans.append(Plan(Kind.SAMPLES, _SAMPLES[dtype], Geometry.of_sound(frame_bytes)))
    if image := apparent_image(data, sound[0] if sound else "u1"):
        plans += [Plan(Kind.RECORDS, geometry=Geometry.of_rows(image.geometry.stride))]
        plans += image_plans(image, level)
    return list(dict.fromkeys(plans))


def arm64_plan(level: Level) -> Plan:
    return preset_plan(Preset.ARM64, level, TransformNumber.ARM64, Geometry.of_rows(SLOTS))


def image_plans(image: Image, level: Level) -> list[Plan]:
    """A drawing repeats exact values, which a predictor would blur."""
    transform = TransformNumber.PHOTO_BE if image.big_endian else TransformNumber.PHOTO
    drawing = preset_plan(Preset.DRAWING, level, TransformNumber.DRAWING, image.geometry)
    if image.is_bitmap:
        return [
            drawing,
            Plan(Kind.BITMAP, TransformNumber.BITMAP, Geometry.of_rows(image.geometry.stride)),
        ]
    return [drawing, preset_plan(Preset.PHOTO, level, transform, image.geometry)]


def rivals(plan: Plan, sample: Symbols, level: Level, is_short: bool) -> list[Plan]:
    """The recipes that may suit a stream of these symbols, whose first plan is `plan`."""

    def presets(*chosen: Preset) -> list[Plan]:
        return [preset_plan(each, level, plan.transform, plan.geometry) for each in chosen]

    if plan.transform in (TransformNumber.DRAWING, TransformNumber.ARM64):
        return [plan]
    if plan.carried:  # It suits the data, but a short stream may not pay for carrying it.
        return [plan, *[plan._replace(carried=None)] * is_short]
    if plan.kind in (Kind.PROSE, Kind.SOURCE):
        as_table = Plan(Kind.TABLE, plan.transform, Geometry.of_fields(_SPACE))
        return [*[plan] * (plan.kind == Kind.PROSE), *presets(Preset.DOCUMENTS), as_table]
    if plan.kind == Kind.TABLE and classify.is_mostly_digits(sample):
        return [plan, *presets(Preset.NUMBERS, Preset.COLUMNS)]
    if plan.kind == Kind.TABLE:
        may_be_documents = plan.geometry.delimiter in (_SPACE, _COLON)
        # On a sample of markup, the preset for columns does far better than on the whole.
        may_be_columns = int((sample == ord("<")).sum()) < _TAGS_IN_MARKUP * len(sample)
        columns = presets(Preset.COLUMNS) * may_be_columns
        return [plan, *columns, *presets(Preset.LOG), *presets(Preset.DOCUMENTS) * may_be_documents]
    if plan.kind == Kind.RECORDS:
        may_be_floats = plan.geometry.stride in _FLOAT_SIZES
        return [plan, *presets(Preset.RECORDS, *[Preset.FLOATS] * may_be_floats)]
    if plan.kind == Kind.BINARY:
        return [plan, *presets(Preset.DATABASE)]
    return presets(Preset.X86) if plan.kind == Kind.X86 else [plan]


def _sound(sample: Symbols) -> tuple[str, int] | None:
    """The type and the bytes in a frame of 16-bit samples, if these are such."""
    roughness = {
        (dtype, frame): classify.sample_roughness(sample, dtype, frame // MONO)
        for dtype in _SAMPLES
        for frame in (MONO, STEREO)
    }
    # Samples read in the wrong byte order are far rougher. Other data does not care.
    smoothest = min(roughness, key=roughness.__getitem__)
    swapped = [value for (dtype, _), value in roughness.items() if dtype != smoothest[0]]
    return smoothest if roughness[smoothest] + 1 < min(swapped) else None
