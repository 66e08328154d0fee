"""Eight float32 values as one vector register, for numba.

LLVM's own vectoriser does not keep a block of sums in registers. It lowers these for any CPU.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _binary(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_context: Any, a: Any, b: Any) -> Any:
        return _LANES(a, b), lambda _, builder, __, values: operation(builder, *values)

    return intrinsic(typed)


def _load(_context: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, *call: Any) -> Any:
        address = builder.bitcast(_address(context, builder, *call), _VECTOR.as_pointer())
        return builder.load(address, align=4)

    return _LANES(array, types.intp), build


def _store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return types.void(array, types.intp, value), build


def _spread(_context: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, *call: Any) -> Any:
        return _repeat(builder, builder.load(_address(context, builder, *call)))

    return _LANES(array, types.intp), build


def _zero(_context: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, None)


def _fma(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _LANES(a, b, c), build


def _any_above(_context: Any, a: Any, b: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(a, b), build


#: load(array, i) is array[i : i + 8], and spread(array, i) is array[i] eight times. No index is
#: checked. fma(a, b, c) is a·b + c.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
spread: Any = intrinsic(_spread)
zero: Any = intrinsic(_zero)
fma: Any = intrinsic(_fma)
any_above: Any = intrinsic(_any_above)
add = _binary(lambda builder, a, b: builder.fadd(a, b))
subtract = _binary(lambda builder, a, b: builder.fsub(a, b))
larger = _binary(_larger)
