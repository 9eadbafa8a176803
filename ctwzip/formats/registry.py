"""One row for each format that ctwzip sees inside, and the limits that hold for them all.

A format's folder has two modules, which are loaded only when they are needed:

    rebuild.py   LAYERS: a `Layer` for each of its numbers. Archives depend on this for ever.
    parse.py     detect(data, place, earliest), which gives a `Detection` or None. The encoder's.

A format that has a prefilter of its own adds `prefilter` and `is_weak` to parse.py: see scan.py.
Imports no NumPy.
"""

import functools
import importlib
from enum import Enum, auto
from typing import Any, NamedTuple

# These bound the time and memory of a block that is unwrapped.
MAX_EXPANSION = 256  # contents for each byte of the block; real logs and tables show 5 to 40
MAX_NESTING = 8  # layers, of which a PNG takes three
MAX_LAYERS, CONTENTS_IN_LAYER = 1 << 16, 16  # and the least bytes of contents for each
MAX_SUBSTREAMS = 256
MAX_NODE, MAX_ALL_NODES = 2, 8  # the bytes of one, and of all, for each byte of the contents


class Contents(Enum):
    FILES = auto()  # any bytes, which are scanned for more wrappers
    PIXELS = auto()


class Format(NamedTuple):
    name: str  # of its folder
    prefilter: str  # the format whose prefilter finds the places where this one may start
    layers: dict[int, Contents]  # what each of its layers holds, by its number in the archive
    copies: int  # the most memory that parsing or rebuilding takes, in copies of the contents

    def module(self, name: str) -> Any:
        return _module(self.name, name)


# Of those that share a prefilter, the first that detects itself at a place has it.
FORMATS = (
    Format(
        "png",
        prefilter="deflate",
        layers={3: Contents.FILES, 4: Contents.PIXELS, 8: Contents.FILES},
        copies=12,
    ),
    Format("deflate", prefilter="deflate", layers={1: Contents.FILES}, copies=12),
    Format("base64", prefilter="base64", layers={2: Contents.FILES, 6: Contents.FILES}, copies=12),
    Format("ascii85", prefilter="base64", layers={9: Contents.FILES}, copies=12),
)
FORMAT_OF_LAYER = {number: each for each in FORMATS for number in each.layers}


@functools.cache
def _module(folder: str, name: str) -> Any:
    return importlib.import_module(f"ctwzip.formats.{folder}.{name}")
