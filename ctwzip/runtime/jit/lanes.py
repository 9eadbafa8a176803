"""Vectors of 32-bit numbers as a numba type, in target-independent LLVM IR.

Operators work lane by lane, and a scalar operand fills all lanes. Floats see only IEEE add,
subtract, multiply and divide, in a fixed order, so every CPU computes the same bits. Integers
wrap, and shift right without sign. A comparison gives a mask: all ones where it holds.

A vector is as wide as the array it was loaded from: a whole number of groups of eight lanes.
This file is plumbing; nothing in it is about compression.
"""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, register_model

GROUP = 8  # lanes side by side; one of the forest's trees lies within one group
PER_DOUBLING = 1 << 23  # how far a float's bit pattern moves when its value doubles
BITS_OF_ONE = 127 * PER_DOUBLING

Lanes = Any  # what annotations call a vector, which exists only in compiled code

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_ALIGNMENT = 4


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, is_float: bool, width: int) -> None:
        self.is_float, self.width = is_float, width
        self.dtype = types.float32 if is_float else types.int32
        super().__init__(f"Lanes({self.dtype}, {width})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.is_float else _I32, self.width)


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


register_model(_Vector)(_VectorModel)


def _vector_among(*kinds: Any) -> _Vector:
    return next(kind for kind in kinds if isinstance(kind, _Vector))


def _row_of(array: Any) -> _Vector:
    """The vector that holds a row of an array in a record, whose shape is part of its type."""
    return _Vector(array.dtype == types.float32, array.shape[-1])


class _Emitter:
    """Writes the IR of one operation. Its methods take the position of an argument."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.ir, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def shuffle(self, first: Any, second: Any, order: Iterable[int]) -> Any:
        picks = list(order)
        mask = ir.Constant(ir.VectorType(_I32, len(picks)), picks)
        return self.ir.shuffle_vector(first, second, mask)

    def groups(self, vector: Any) -> list[Any]:
        starts = range(0, vector.type.count, GROUP)
        return [self.shuffle(vector, vector, range(start, start + GROUP)) for start in starts]

    def vector(self, argument: int, kind: _Vector) -> Any:
        """An argument as a vector, spread over the lanes if it is a scalar."""
        value, given = self.values[argument], self.kinds[argument]
        if isinstance(given, _Vector):
            return value
        empty = ir.Constant(kind.llvm, None)
        scalar = self.context.cast(self.ir, value, given, kind.dtype)
        return self.shuffle(self.ir.insert_element(empty, scalar, _I32(0)), empty, [0] * kind.width)

    def holds(self, argument: int) -> Any:
        mask = self.values[argument]
        return self.ir.icmp_signed("<", mask, ir.Constant(mask.type, None))

    def compare(self, test: str) -> tuple[Any, Any, Any]:
        kind = _vector_among(*self.kinds)
        left, right = self.vector(0, kind), self.vector(1, kind)
        compare = self.ir.fcmp_ordered if kind.is_float else self.ir.icmp_signed
        return compare(test, left, right), left, right

    def address(self, argument: int, index: Any, width: int | None = None) -> Any:
        """Where an element is, or a vector that starts at it. NUMBA_BOUNDSCHECK checks it."""
        kind = self.kinds[argument]
        array = self.context.make_array(kind)(self.context, self.ir, self.values[argument])
        if self.context.enable_boundscheck:
            for reach in (0, (width or 1) - 1):
                end = self.ir.add(index, _I64(reach))
                cgutils.do_boundscheck(self.context, self.ir, end, array.nitems)
        start = self.ir.gep(array.data, [index])
        if width is None:
            return start
        return self.ir.bitcast(start, ir.VectorType(array.data.type.pointee, width).as_pointer())

    def row(self, argument: int, row: Any) -> Any:
        width = self.kinds[argument].shape[-1]
        return self.address(argument, self.ir.mul(row, _I64(width)), width)

    def indices(self, argument: int, row: Any) -> Iterator[Any]:
        """Each is loaded only when it is wanted, as there are not enough registers for all."""
        width = self.kinds[argument].shape[-1]
        first = self.ir.mul(row, _I64(width))
        for lane in range(width):
            at = self.address(argument, self.ir.add(first, _I64(lane)))
            # "Atomic" stops LLVM from unpacking a vector that it has just stored, which is slower.
            yield self.ir.zext(self.ir.load_atomic(at, "monotonic", _ALIGNMENT), _I64)

    def transpose(self, rows: list[Any]) -> list[Any]:
        """Eight rows of eight, in three rounds whose every shuffle is one AVX instruction."""
        halves = (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)
        woven = (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)
        for apart, orders in (4, halves), (2, woven), (1, woven):
            rows = [
                self.shuffle(rows[k & ~apart], rows[k | apart], orders[bool(k & apart)])
                for k in range(GROUP)
            ]
        return rows


_Emit = Callable[[_Emitter], Any]


def _lowering(emit: _Emit) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = emit(_Emitter(context, builder, signature, values))
        return context.get_dummy_value() if signature.return_type == types.void else result

    return lower


# Arithmetic


def _define_operator(python_operator: Any, emit: _Emit, gives_mask: bool) -> None:
    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            if not any(isinstance(kind, _Vector) for kind in kinds):
                return None
            vector = _vector_among(*kinds)
            return _Vector(vector.is_float and not gives_mask, vector.width)(*kinds)

    templates.infer_global(python_operator)(Typing)
    for operands in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        imputils.lower_builtin(python_operator, *operands)(_lowering(emit))


def _arithmetic(name: str) -> _Emit:
    def emit(e: _Emitter) -> Any:
        instruction = getattr(e.ir, f"f{name}" if e.result.is_float else name)
        return instruction(e.vector(0, e.result), e.vector(1, e.result))

    return emit


def _comparison(test: str) -> _Emit:
    return lambda e: e.ir.sext(e.compare(test)[0], e.result.llvm)


for _operator, _name in {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}.items():
    _define_operator(_operator, _arithmetic(_name), gives_mask=False)
for _operator, _name in {operator.eq: "==", operator.lt: "<", operator.gt: ">"}.items():
    _define_operator(_operator, _comparison(_name), gives_mask=True)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    signature = _vector_among(left, right)(left, right)
    return signature, _lowering(lambda e: e.ir.select(*e.compare("<")))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(e: _Emitter) -> Any:
        return e.ir.select(e.holds(0), e.vector(1, e.result), e.vector(2, e.result))

    return _vector_among(chosen, otherwise)(mask, chosen, otherwise), _lowering(emit)


def _conversion(instruction: str) -> Any:
    def convert(_: Any, vector: Any) -> Any:
        other = _Vector(not vector.is_float, vector.width)
        return other(vector), _lowering(
            lambda e: getattr(e.ir, instruction)(e.values[0], other.llvm)
        )

    return intrinsic(convert)


to_float, truncate = _conversion("sitofp"), _conversion("fptosi")
reinterpret = _conversion("bitcast")  # floats as the integers with the same bits, and back


# Across the lanes


def _slide(by: int) -> Any:
    def slide(_: Any, vector: Any) -> Any:
        width = vector.width
        order = [k + by if 0 <= k % GROUP + by < GROUP else width for k in range(width)]
        zeros = ir.Constant(vector.llvm, None)
        return vector(vector), _lowering(lambda e: e.shuffle(e.values[0], zeros, order))

    return intrinsic(slide)


# Lane k takes lane k + 1, k + 2 and so on, or zero where that lane is outside its group.
one_deeper, two_deeper, four_deeper = _slide(1), _slide(2), _slide(4)
one_above, two_above, four_above = _slide(-1), _slide(-2), _slide(-4)


@intrinsic
def total(_: Any, floats: Any) -> Any:
    """Add the groups in order, then the lanes: ((0 + 4) + (2 + 6)) + ((1 + 5) + (3 + 7))."""

    def emit(e: _Emitter) -> Any:
        sums, *others = e.groups(e.values[0])
        for group in others:
            sums = e.ir.fadd(sums, group)
        for half in (4, 2, 1):
            low, high = range(half), range(half, 2 * half)
            sums = e.ir.fadd(e.shuffle(sums, sums, low), e.shuffle(sums, sums, high))
        return e.ir.extract_element(sums, _I32(0))

    return types.float32(floats), _lowering(emit)


@intrinsic
def as_bits(_: Any, mask: Any) -> Any:
    """A mask as one number, whose bit k is set where lane k holds."""

    def emit(e: _Emitter) -> Any:
        bits = e.ir.bitcast(e.holds(0), ir.IntType(mask.width))
        return e.ir.zext(bits, _I64)

    return types.int64(mask), _lowering(emit)


@intrinsic
def with_lane(_: Any, vector: Any, index: Any, number: Any) -> Any:
    """The vector with one lane replaced."""
    signature = vector(vector, types.int32, vector.dtype)
    return signature, _lowering(
        lambda e: e.ir.insert_element(e.values[0], e.values[2], e.values[1])
    )


@intrinsic
def lanes_of(_: Any, numbers: Any) -> Any:
    """A tuple of numbers as a vector of floats."""

    def emit(e: _Emitter) -> Any:
        vector = ir.Constant(e.result.llvm, None)
        for k, kind in enumerate(numbers):
            number = e.context.cast(e.ir, e.ir.extract_value(e.values[0], k), kind, types.float32)
            vector = e.ir.insert_element(vector, number, _I32(k))
        return vector

    return _Vector(True, len(numbers))(numbers), _lowering(emit)


# Memory. A row is a run along an array's last axis. `load` and `store` are for arrays of one row.


@intrinsic
def filled(_: Any, array: Any, number: Any) -> Any:
    """A vector like a row of the array, with one number in every lane."""
    return _row_of(array)(array, number), _lowering(lambda e: e.vector(1, e.result))


@intrinsic
def load(_: Any, array: Any) -> Any:
    signature = _row_of(array)(array)
    return signature, _lowering(lambda e: e.ir.load(e.row(0, _I64(0)), align=_ALIGNMENT))


@intrinsic
def store(_: Any, array: Any, vector: Any) -> Any:
    def emit(e: _Emitter) -> None:
        e.ir.store(e.values[1], e.row(0, _I64(0)), align=_ALIGNMENT)

    return types.void(array, _row_of(array)), _lowering(emit)


@intrinsic
def load_row(_: Any, array: Any, row: Any) -> Any:
    signature = _row_of(array)(array, types.int64)
    return signature, _lowering(lambda e: e.ir.load(e.row(0, e.values[1]), align=_ALIGNMENT))


@intrinsic
def store_row(_: Any, array: Any, row: Any, vector: Any) -> Any:
    def emit(e: _Emitter) -> None:
        e.ir.store(e.values[2], e.row(0, e.values[1]), align=_ALIGNMENT)

    return types.void(array, types.int64, _row_of(array)), _lowering(emit)


@intrinsic
def gather(_: Any, array: Any, indices: Any, row: Any) -> Any:
    """Lane k takes array[indices[row, k]]."""

    def emit(e: _Emitter) -> Any:
        vector = ir.Constant(e.result.llvm, None)
        for k, index in enumerate(e.indices(1, e.values[2])):
            vector = e.ir.insert_element(vector, e.ir.load(e.address(0, index)), _I32(k))
        return vector

    kind = _Vector(array.dtype == types.float32, indices.shape[-1])
    return kind(array, indices, types.int64), _lowering(emit)


@intrinsic
def scatter(_: Any, array: Any, indices: Any, vector: Any) -> Any:
    """array[indices[k]] takes lane k."""

    def emit(e: _Emitter) -> None:
        for k, index in enumerate(e.indices(1, _I64(0))):
            e.ir.store(e.ir.extract_element(e.values[2], _I32(k)), e.address(0, index))

    return types.void(array, indices, vector), _lowering(emit)


def _move_runs(gathering: bool) -> Any:
    def move(_: Any, array: Any, indices: Any, columns: Any) -> Any:
        def emit(e: _Emitter) -> None:
            width, starts = columns.shape[-1], e.indices(1, _I64(0))
            for first in range(0, width, GROUP):
                runs = [e.address(0, start, GROUP) for start in itertools.islice(starts, GROUP)]
                rows = [e.address(2, _I64(k * width + first), GROUP) for k in range(GROUP)]
                sources, targets = (runs, rows) if gathering else (rows, runs)
                vectors = e.transpose([e.ir.load(at, align=_ALIGNMENT) for at in sources])
                for vector, target in zip(vectors, targets, strict=True):
                    e.ir.store(vector, target, align=_ALIGNMENT)

        return types.void(array, indices, columns), _lowering(emit)

    return intrinsic(move)


# columns[:, k] takes the eight elements from array[indices[k]] on, or gives them, lane 0 first.
gather_runs, scatter_runs = _move_runs(gathering=True), _move_runs(gathering=False)


def _prefetch(e: _Emitter, index: Any) -> None:
    address = e.ir.bitcast(e.address(0, index), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(e.ir.module, kind, "llvm.prefetch.p0")
    for_reading, into_every_cache, is_data = _I32(0), _I32(3), _I32(1)
    e.ir.call(function, [address, for_reading, into_every_cache, is_data])


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching the cache line of array[index]."""
    return types.void(array, types.int64), _lowering(lambda e: _prefetch(e, e.values[1]))


@intrinsic
def prefetch_each(_: Any, array: Any, indices: Any) -> Any:
    """Start fetching the cache lines that the first row of `indices` names."""

    def emit(e: _Emitter) -> None:
        for index in e.indices(1, _I64(0)):
            _prefetch(e, index)

    return types.void(array, indices), _lowering(emit)
