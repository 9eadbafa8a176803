"""Recipes that the encoder carries in the archive, for data that no frozen one suits.

They are no part of the format, so tune them freely: scripts/tune.py prints an entry.
"""

import functools
import importlib
from enum import Enum, auto

from ctwzip.blocks.carried import rate_of, step_of
from ctwzip.blocks.plan import Plan
from ctwzip.common import Geometry
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind, Rates, Recipe
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.transforms.catalogue import TransformNumber


class Speciality(Enum):
    WORDS = auto()  # text whose frequent words are codes
    DOCUMENTS = auto()  # long JSON, XML and source code
    NUMBERS = auto()  # text that is mostly decimal numbers
    LOG = auto()
    COLUMNS = auto()  # tables of mixed fields, such as VCF
    FASTQ = auto()
    SAM = auto()
    DATABASE = auto()  # records of varying width
    X86 = auto()
    RECORDS = auto()  # of a fixed width, with numbers in binary
    FLOATS = auto()  # arrays of them, in binary
    PHOTO = auto()
    DRAWING = auto()  # screenshots, plots and icons


# Whose frozen recipe each is written against.
KIND_OF = {
    Speciality.WORDS: Kind.PROSE,
    Speciality.DOCUMENTS: Kind.SOURCE,
    Speciality.NUMBERS: Kind.TABLE,
    Speciality.LOG: Kind.TABLE,
    Speciality.COLUMNS: Kind.TABLE,
    Speciality.FASTQ: Kind.TABLE,
    Speciality.SAM: Kind.TABLE,
    Speciality.DATABASE: Kind.BINARY,
    Speciality.X86: Kind.X86,
    Speciality.RECORDS: Kind.RECORDS,
    Speciality.FLOATS: Kind.RECORDS,
    Speciality.PHOTO: Kind.RECORDS,
    Speciality.DRAWING: Kind.RECORDS,
}


def specialised(
    speciality: Speciality, level: Level, transform: TransformNumber, geometry: Geometry
) -> Plan:
    return Plan(KIND_OF[speciality], transform, geometry, stock_recipe(speciality, level))


@functools.cache
def stock_recipe(speciality: Speciality, level: Level) -> Recipe:
    """With each rate that is not the frozen one rounded to what a byte can carry."""
    recipe: Recipe = importlib.import_module(f"{__name__}.{level.name.lower()}").RECIPES[speciality]
    frozen = RECIPES[level][KIND_OF[speciality]].rates
    rates = (
        rate if rate == usual else rate_of(name, step_of(name, rate))
        for name, rate, usual in zip(Rates._fields, recipe.rates, frozen, strict=True)
    )
    return recipe._replace(rates=Rates(*rates))
