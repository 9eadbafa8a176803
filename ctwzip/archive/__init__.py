"""The container, and the streaming of its blocks through the models. Imports no numba."""

from ctwzip.archive.measuring import Measurement, measure
from ctwzip.archive.settings import DEFAULT_BLOCK_SIZE, Settings

__all__ = ["DEFAULT_BLOCK_SIZE", "Measurement", "Settings", "measure"]
