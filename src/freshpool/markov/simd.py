"""Eight doubles as one value, for compiled kernels.

The rows of a lattice are often a few dozen cells long, too short for the compiler's own
vectoriser to pay off. LLVM lowers these operations to whatever width the processor has.
Where a kernel runs as Python, the lanes are a NumPy array, which is never changed in place.
"""

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LANE = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_LANES = _LanesType()


def _interpreted_as(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """`intrinsic`, or `plain` where kernels run as Python."""

    def define(typed: Any) -> Any:
        operation = intrinsic(typed)
        operation.py_func = plain
        return plain if vars(config)["DISABLE_JIT"] else operation

    return define


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@_interpreted_as(lambda array, start: array[start : start + WIDTH].copy())
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, types.int64), emit


@_interpreted_as(lambda array, start, lanes: np.copyto(array[start : start + WIDTH], lanes))
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """`array[start : start + WIDTH] = lanes`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, _LANES), emit


@_interpreted_as(lru_cache(1024)(lambda value: np.full(WIDTH, value, dtype=float)))
def repeat(_: Any, value: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _LANE(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_LANE, WIDTH)(None))

    return _LANES(types.float64), emit


@_interpreted_as(np.arange(WIDTH, dtype=float).copy)
def ramp(_: Any) -> Any:
    """0, 1, … WIDTH − 1."""
    return _LANES(), lambda *_: _VECTOR([float(lane) for lane in range(WIDTH)])


@_interpreted_as(lambda lanes, least: np.where(lanes > least, lanes, 0.0))
def flush(_: Any, lanes: Any, least: Any) -> Any:
    """`lanes`, with zero wherever they do not exceed `least`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), arguments[0], _VECTOR(None))

    return _LANES(_LANES, _LANES), emit


@_interpreted_as(lambda lanes: sum(lanes.tolist()))
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = ir.DoubleType()(0.0)
        for lane in range(WIDTH):
            result = builder.fadd(result, builder.extract_element(arguments[0], _LANE(lane)))
        return result

    return types.float64(_LANES), emit


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _LANES(_LANES, _LANES), emit

    # Numba wants the two signatures below to match exactly, so neither is annotated.
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _LANES else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
