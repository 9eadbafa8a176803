"""Read lists, NumPy arrays, .npy files and pandas columns, without importing pandas."""

import functools
import io
import itertools
import numbers
from collections.abc import Mapping, Set, ValuesView
from dataclasses import replace
from typing import Any

import numpy as np

from ctwzip.analysis.readers import unicode
from ctwzip.analysis.readers.raw import RawSequence, SourceMap, left_out
from ctwzip.analysis.results import Symbol
from ctwzip.errors import CtwzipError

_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_LEAST_SUSPICIOUS_LENGTH = 8  # on average, of strings that seldom recur and may be sequences
_LARGEST_WHOLE_FLOAT = 2.0**63


def read(data: Any, rows_are_records: bool = False) -> RawSequence:
    """Raises TypeError unless the data is a sequence of whole numbers or of strings."""
    if isinstance(data, Mapping | Set) or not hasattr(data, "__len__"):
        raise TypeError(
            f"data must be bytes, a str, a Path, a list or an array, not {type(data).__name__}"
        )
    items = _items(data, rows_are_records)
    if isinstance(items, np.ndarray):
        return RawSequence(items, int, lambda: SourceMap.nowhere(items.size))
    if not any(map(_is_sequence, items)):
        return _read_items(items)
    records = [_record(each) for each in items]
    raw = _read_items(list(itertools.chain.from_iterable(records)))
    if all(len(record) == 1 for record in records):  # a column vector
        return raw
    starts = np.cumsum([0, *map(len, records)])
    return replace(raw, record_starts=starts, default_past="start")


def read_npy(data: bytes, rows_are_records: bool) -> RawSequence:
    """Read a .npy file. Its symbols are strings, as they would be in a text file."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # The header is parsed as Python, which fails in many ways.
        cause = "it holds Python objects; save it with dtype=str" if "pickle" in str(error) else ""
        raise CtwzipError(f"cannot read this .npy file: {cause or error}") from None
    try:
        found = read(np.atleast_1d(array), rows_are_records)
    except TypeError as error:
        raise CtwzipError(str(error)) from None

    def name(value: int) -> str | None:
        symbol = found.symbol_of(value)
        return None if symbol is None else str(symbol)

    def source_map() -> SourceMap:
        return SourceMap.of_list([name(value) or "" for value in found.values.tolist()])

    return replace(found, symbol_of=name, source_map=source_map, default_past="start")


def kind_of(raw: RawSequence) -> str | None:
    """Whether the symbols are "strings" or "integers". None if there are none."""
    for value in raw.values:
        if (symbol := raw.symbol_of(int(value))) is not None:
            return "strings" if isinstance(symbol, str) else "integers"
    return None


def is_missing(item: Any) -> bool:
    is_nan = isinstance(item, float | np.floating) and bool(np.isnan(item))
    return is_nan or type(item).__name__ in _MISSING_TYPES


def _is_sequence(item: object) -> bool:
    has_items = hasattr(item, "__len__") and getattr(item, "ndim", 1) > 0
    return has_items and not isinstance(item, str | bytes)


def _record(item: Any) -> list[Any]:
    if is_missing(item):
        return []
    if not _is_sequence(item) or isinstance(item, Mapping | Set):
        raise TypeError(f"each record must be a list or an array, not {type(item).__name__}")
    items = _items(item, rows_are_records=False)
    return items if isinstance(items, list) else list(items.tolist())


def _items(data: Any, rows_are_records: bool) -> Any:
    """An integer array if every item is a whole number, or else a list."""
    if isinstance(data, ValuesView):
        data = list(data)
    if _has_labels(data):
        return [None if is_missing(each) else str(each) for each in data]
    if isinstance(data, list | tuple):
        is_plain = all(issubclass(each, int) for each in set(map(type, data)))
        if not is_plain or (array := np.asarray(data)).dtype.kind not in "biu":
            return list(data)
    elif hasattr(data, "isna") and np.asarray(data.isna()).any():
        array = np.asarray(data.astype(object))  # As floats, large integers would be rounded.
    else:
        array = np.asanyarray(data)
    if array.ndim == 2 and 1 in array.shape and not (rows_are_records or _is_wide_table(data)):
        array = array.reshape(-1) if np.ma.isMaskedArray(array) else np.ravel(array)
    if array.ndim != 1 + (rows_are_records and array.ndim == 2):
        raise TypeError(
            f"an array of shape {array.shape} is not one sequence; take one column,"
            " or make each row a record with --records lines (records='lines')"
        )
    if array.dtype.kind in "cmMV":
        raise TypeError(f"symbols must be whole numbers or strings, not {array.dtype}")
    if array.ndim == 1 and not np.ma.is_masked(array) and _are_whole(values := np.asarray(array)):
        return values if values.dtype.kind in "iu" else values.astype(np.int64)
    return array.tolist()


def _has_labels(data: object) -> bool:
    """Whether these are categories, such as bins or dates, that must be read by their names."""
    categories = getattr(getattr(data, "dtype", None), "categories", None)
    if categories is None:
        return False
    try:
        _read_items(list(categories))
    except TypeError:
        return True
    return False


def _is_wide_table(data: object) -> bool:
    return len(getattr(data, "columns", ())) > 1


def _are_whole(values: Any) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    in_range = np.abs(values) < np.float64(_LARGEST_WHOLE_FLOAT)
    return bool((in_range & (values == np.rint(values))).all())


def _read_items(items: list[Any]) -> RawSequence:
    symbols = list(map(_symbol, items))
    distinct = set(symbols) - {None}
    strings = [each for each in distinct if isinstance(each, str)]
    if 0 < len(strings) < len(distinct):
        raise TypeError("symbols must be all numbers or all strings, and these are some of each")
    raw = RawSequence.of(symbols, functools.partial(SourceMap.nowhere, len(symbols)))
    warnings = []
    if missing := symbols.count(None):
        warnings.append(left_out(missing, "missing value", f"at {symbols.index(None)}"))
    are_long = sum(map(len, strings)) >= _LEAST_SUSPICIOUS_LENGTH * len(strings)
    if 2 * len(strings) > len(symbols) and are_long:
        warnings.append('each string is one symbol; symbols="chars" makes each a record of its own')
    return replace(
        raw,
        record_starts=[0] if missing else None,
        default_past="start" if strings or missing else "zeros",
        warnings=tuple(warnings),
    )


def _symbol(item: Any) -> Symbol | None:
    if isinstance(item, bytes):
        item = item.decode(errors="backslashreplace")
    if isinstance(item, str):
        return unicode.compose(str.__str__(item)) or None
    if isinstance(item, int | np.integer | np.bool_):
        return int(item)
    if is_missing(item):
        return None
    if not isinstance(item, numbers.Real):
        raise TypeError(f"symbols must be whole numbers or strings, not {type(item).__name__}")
    if not (value := float(item)).is_integer():
        raise TypeError(f"{value} is not a whole number; put measurements into bins first")
    return int(value)
