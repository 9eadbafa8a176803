"""Presets: recipes that the encoder carries in the archive, for data that no frozen one suits.

They stand in presets.txt, and are no part of the format.
"""

import functools
from enum import Enum, auto

from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import FROZEN, Kind, Rates, Recipe, read_recipes
from ctwzip.runtime.arrays import Geometry
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire.carried import rate_of, step_of
from ctwzip.wire.stream import Plan


class Preset(Enum):
    WORDS = auto()  # text whose frequent words are codes
    DOCUMENTS = auto()  # long JSON, XML and source code
    KERNED = auto()  # the pages of a PDF, whose words are broken up by numbers
    NUMBERS = auto()  # text that is mostly decimal numbers
    LOG = auto()
    COLUMNS = auto()  # tables of mixed fields, such as VCF
    FASTQ = auto()
    SAM = auto()
    DATABASE = auto()  # records of varying width
    X86 = auto()
    ARM64 = auto()
    RECORDS = auto()  # of a fixed width, with numbers in binary
    FLOATS = auto()  # arrays of them, in binary
    PHOTO = auto()
    DRAWING = auto()  # screenshots, plots and icons


# Whose frozen recipe each is written against.
KIND_OF = {
    Preset.WORDS: Kind.PROSE,
    Preset.DOCUMENTS: Kind.SOURCE,
    Preset.KERNED: Kind.SOURCE,
    Preset.NUMBERS: Kind.TABLE,
    Preset.LOG: Kind.TABLE,
    Preset.COLUMNS: Kind.TABLE,
    Preset.FASTQ: Kind.TABLE,
    Preset.SAM: Kind.TABLE,
    Preset.DATABASE: Kind.BINARY,
    Preset.X86: Kind.X86,
    Preset.ARM64: Kind.RECORDS,
    Preset.RECORDS: Kind.RECORDS,
    Preset.FLOATS: Kind.RECORDS,
    Preset.PHOTO: Kind.RECORDS,
    Preset.DRAWING: Kind.RECORDS,
}


def preset_plan(
    preset: Preset, level: Level, transform: TransformNumber, geometry: Geometry
) -> Plan:
    return Plan(KIND_OF[preset], transform, geometry, preset_recipe(preset, level))


@functools.cache
def preset_recipe(preset: Preset, level: Level) -> Recipe:
    """With each rate that is not the frozen one rounded to what a byte can carry."""
    recipe = _as_written()[level, preset.name.lower()]
    frozen = FROZEN[level][KIND_OF[preset]].rates
    rates = (
        rate if rate == usual else rate_of(name, step_of(name, rate))
        for name, rate, usual in zip(Rates._fields, recipe.rates, frozen, strict=True)
    )
    return recipe._replace(rates=Rates(*rates))


@functools.cache
def _as_written() -> dict[tuple[Level, str], Recipe]:
    return read_recipes("ctwzip.planner", "presets.txt")
