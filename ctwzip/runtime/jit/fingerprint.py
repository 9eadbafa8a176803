"""A digest of all that a kernel is compiled from: the running code, whatever its files now say."""

import dis
import enum
import hashlib
import io
import pickle
import sys
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba import types

_VERSIONED = ("builtins", "math", "numpy")  # The cache is keyed on their versions.
_CODE_PARTS = ("code", "consts", "names", "varnames", "argcount", "kwonlyargcount", "flags")
# Bits that are flags in an index of a name. `dis` knows, but would add 20 ms to every start.
_FLAGS = {"LOAD_GLOBAL": sys.version_info >= (3, 11), "LOAD_ATTR": sys.version_info >= (3, 12)}
_first_seen: dict[FunctionType, bytes] = {}


def fingerprint(*values: object) -> bytes:
    """Raises an exception rather than pass over anything that it does not understand."""
    if not _JIT_SOURCE or _jit_source() != _JIT_SOURCE:
        raise OSError("the source of the options and intrinsics is not what was imported")
    return _Pickler({}).digest(_JIT_SOURCE, *values)


class _Pickler(pickle.Pickler):
    """Writes what decides the machine code, where a pickle would give only a name."""

    def __init__(self, seen: dict[FunctionType, bytes]) -> None:
        self.seen, self.stream = seen, io.BytesIO()
        super().__init__(self.stream)
        self.fast = True  # No memo, so that equal values give equal bytes.

    def digest(self, *values: object) -> bytes:
        self.dump(values)
        return hashlib.sha256(self.stream.getvalue()).digest()

    def reducer_override(self, value: Any) -> Any:
        parts: object
        home = getattr(value, "__module__", None) or type(value).__module__
        match value:
            case FunctionType() if hasattr(value, "is_inline"):
                parts = self.seen.get(value) or self._digest_function(value)
            case CodeType():
                parts = [getattr(value, f"co_{part}") for part in _CODE_PARTS]
            case _ if home.partition(".")[0] in _VERSIONED or isinstance(value, enum.Enum | tuple):
                return NotImplemented
            case enum.EnumMeta():
                parts = home, [(k, v.value) for k, v in vars(value)["_member_map_"].items()]
            case type() if issubclass(value, tuple):
                parts = home, value.__name__, vars(value)["_fields"], vars(value)["_field_defaults"]
            case numba.core.extending._Intrinsic() if home == f"{__package__}.lanes":
                # The source tells all but which one this is, and the numbers that are imported.
                names = vars(sys.modules[home]).items()
                parts = {k: v is value or v for k, v in names if v is value or type(v) is int}
            case numba.core.dispatcher.Dispatcher():
                parts = self._digest_function(value.py_func), value.targetoptions
            case types.BaseTuple():  # Its repr leaves out the names of the fields.
                parts = getattr(value, "instance_class", tuple), value.types
            case types.Number() | types.Boolean() | types.Array() | types.Record():
                parts = repr(value)
            case _:
                raise TypeError(f"no fingerprint for {value!r}")
        return tuple, (parts,)

    def _digest_function(self, function: FunctionType) -> bytes:
        code, defaults = function.__code__, (function.__defaults__, function.__kwdefaults__)
        named = _globals_named(code, function.__globals__)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        marks = function.__module__, hasattr(function, "is_unaliased")
        digest = _Pickler(self.seen).digest(marks, code, defaults, named, cells)
        if _first_seen.setdefault(function, digest) != digest:
            raise ValueError(f"numba may have compiled {function} before it changed")
        return self.seen.setdefault(function, digest)


def _globals_named(code: CodeType, space: dict[str, Any]) -> list[object]:
    """A module gives way to its attribute. One that is left has no pickle, so it is refused."""
    values: list[object] = [_globals_named(c, space) for c in code.co_consts if type(c) is CodeType]
    at_module, high_bits = False, 0
    for operation, byte in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if (step := dis.opname[operation]) == "EXTENDED_ARG":
            high_bits = (high_bits | byte) << 8
        elif step != "CACHE":
            index, high_bits = (high_bits | byte) >> _FLAGS.get(step, 0), 0
            if step == "LOAD_GLOBAL":
                values.append(space.get(code.co_names[index], ...))  # Else it is a builtin.
            elif at_module and step in ("LOAD_ATTR", "LOAD_METHOD"):
                values[-1] = getattr(values[-1], code.co_names[index])
            else:
                at_module = False
                continue
            at_module = isinstance(values[-1], ModuleType)
    return values


def _jit_source() -> list[bytes]:
    return [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]


_JIT_SOURCE = _jit_source()
