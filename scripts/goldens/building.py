"""Archives with the streams that they are told to have, whatever the planner would choose."""

import forgery
import numpy as np

import ctwzip
from ctwzip.block.encode_streams import encode_stream
from ctwzip.fields import pack_varints
from ctwzip.models.forest.levels import Level
from ctwzip.planner.vocabulary import choose_codes, count_words
from ctwzip.runtime.progress import ignore_progress
from ctwzip.transforms.registry import TRANSFORMS
from ctwzip.transforms.words import Words
from ctwzip.wire.method import Model
from ctwzip.wire.stream import Plan, Stream


def coded(data: bytes, plan: Plan, level: Level, strands: int = 0, table_bits: int = 0) -> bytes:
    """One stream, as it stands in a payload."""
    transform, array = TRANSFORMS[plan.transform], np.frombuffer(data, np.uint8)
    if isinstance(transform, Words):
        text = transform.inner.apply(array, plan.geometry)
        symbols = choose_codes(count_words(text)).substitute(text)
    else:
        symbols = transform.apply(array, plan.geometry)
    strands = strands or 1 + (len(symbols) >= 2 << 20)
    empty = Stream(level, plan, len(data), table_bits or level.shape.table_bits, strands)
    result, _ = encode_stream(empty, symbols, ignore_progress)
    return result.pack_header() + bytes(result.body)


def forest_block(payload: bytes, data: bytes, level: int = Level.DEFAULT) -> bytes:
    return forgery.block(payload, model=Model.FOREST, parameter=level, size=len(data), data=data)


def planned(data: bytes, plan: Plan, level: Level, strands: int = 0) -> tuple[bytes, bytes]:
    """An archive with no repeats and one stream, whatever the planner would have chosen."""
    payload = pack_varints(0, 1, 0, len(data)) + coded(data, plan, level, strands)
    return forest_block(payload, data, level), data


def compressed(data: bytes, **options: object) -> tuple[bytes, bytes]:
    return ctwzip.compress(data, **options), data
