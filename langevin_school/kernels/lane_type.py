"""A Numba type for SIMD vectors ("lanes"), with Python's operators and mathematical functions.

LLVM's own vectoriser does badly on short loops and on loops that choose among neighbours. Code
written on lanes is vector code by construction, and LLVM splits it to fit any processor. A scalar
that is combined with lanes is broadcast to each.

Each lane gets exactly what the same operation gives for a plain number. So a function that is
compiled `strict` gives a replica the same digits alone as in a lane.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

INDEX = ir.IntType(32)


class Lanes(types.Type):
    """The type of a SIMD vector of `width` numbers of one type. A vector of booleans is a mask."""

    def __init__(self, element: Any, width: int) -> None:
        super().__init__(f"Lanes({element}, {width})")
        self.element, self.width = element, width

    @property
    def held(self) -> ir.VectorType:
        if isinstance(self.element, types.Float):
            scalar = ir.DoubleType() if self.element.bitwidth == 64 else ir.FloatType()
        else:
            scalar = ir.IntType(getattr(self.element, "bitwidth", 1))
        return ir.VectorType(scalar, self.width)

    def of(self, element: Any) -> "Lanes":
        return Lanes(element, self.width)

    # With these two, a sum may begin as 0.0 and go on as lanes.
    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number | types.Boolean) else None

    def unify(self, typing_context: Any, other: Any) -> Any:
        return self if self.can_convert_from(typing_context, other) else None


@register_model(Lanes)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.held)


@lower_cast(types.Number, Lanes)
@lower_cast(types.Boolean, Lanes)
def _broadcast(context: Any, builder: Any, kind: Any, lanes: Lanes, value: Any) -> Any:
    number = context.cast(builder, value, kind, lanes.element)
    first = builder.insert_element(lanes.held(ir.Undefined), number, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INDEX, lanes.width)(None))


def lanes_among(*kinds: Any) -> Lanes | None:
    """The one `Lanes` type among these types, if all the others are scalars; otherwise None."""
    lanes = {kind for kind in kinds if not isinstance(kind, types.Number | types.Boolean)}
    found = lanes.pop() if len(lanes) == 1 else None
    return found if isinstance(found, Lanes) else None


def cast_all(context: Any, builder: Any, kinds: Any, values: Any, to: Any) -> list[Any]:
    return [context.cast(builder, v, kind, to) for kind, v in zip(kinds, values, strict=True)]


def llvm_call(builder: Any, name: str, values: Sequence[Any]) -> Any:
    """Call the LLVM intrinsic of this name, whose result has the type of its arguments."""
    held = values[0].type
    is_vector = isinstance(held, ir.VectorType)
    suffix = f"v{held.count}{held.element.intrinsic_name}" if is_vector else held.intrinsic_name
    kind = ir.FunctionType(held, [held] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


Emit = Callable[[Any, Any, Lanes, Sequence[Any]], Any]  # context, builder, their type, arguments


def _define(function: Any, arguments: int, emit: Emit, gives_mask: bool = False) -> None:
    """Let a function of one or two numbers take lanes for any of them."""

    def result(*kinds: Any) -> Lanes | None:
        lanes = lanes_among(*kinds)
        return lanes.of(types.boolean) if lanes and gives_mask else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = lanes_among(*signature.args)
        assert lanes is not None
        vectors = cast_all(context, builder, signature.args, values, lanes)
        return emit(context, builder, lanes, vectors)

    # Numba reads the names of a typer's arguments, so it cannot be `result` itself.
    typer = (lambda x: result(x)) if arguments == 1 else (lambda x, y: result(x, y))
    type_callable(function)(lambda context: typer)
    plain = (types.Number, types.Boolean)
    mixed = [(Lanes, Lanes), *((Lanes, k) for k in plain), *((k, Lanes) for k in plain)]
    for kinds in [(Lanes,)] if arguments == 1 else mixed:
        lower_builtin(function, *kinds)(lower)


_Method = Callable[..., Any] | None  # of LLVM's builder, or None where there is no such instruction


def _instruction(of_floats: _Method, of_signed: _Method, of_unsigned: _Method) -> Emit:
    """An emitter of one instruction on all lanes, chosen by the type of their elements."""

    def emit(context: Any, builder: Any, lanes: Lanes, values: Sequence[Any]) -> Any:
        of_integers = of_signed if getattr(lanes.element, "signed", False) else of_unsigned
        method = of_floats if isinstance(lanes.element, types.Float) else of_integers
        assert method is not None
        return method(builder, *values)

    return emit


def _comparison(sign: str) -> Emit:
    def emit(context: Any, builder: Any, lanes: Lanes, values: Sequence[Any]) -> Any:
        if isinstance(lanes.element, types.Float):
            return builder.fcmp_ordered(sign, *values)  # every comparison with NaN is false
        compare = builder.icmp_signed if lanes.element.signed else builder.icmp_unsigned
        return compare(sign, *values)

    return emit


def _in_llvm(name: str) -> Emit:
    return lambda context, builder, lanes, values: llvm_call(builder, name, values)


def _lane_by_lane(function: Any) -> Emit:
    """An emitter that calls a scalar function on each lane, where no vector instruction exists."""

    def emit(context: Any, builder: Any, lanes: Lanes, values: Sequence[Any]) -> Any:
        of_numbers = context.get_function(function, lanes.element(*[lanes.element] * len(values)))
        found = lanes.held(ir.Undefined)
        for lane in map(INDEX, range(lanes.width)):
            numbers = [builder.extract_element(value, lane) for value in values]
            found = builder.insert_element(found, of_numbers(builder, numbers), lane)
        return found

    return emit


def _extreme(sign: str) -> Emit:
    """An emitter of `min` or `max` as in Python: the first value, unless the second beats it."""
    return lambda context, builder, lanes, values: builder.select(
        builder.fcmp_ordered(sign, values[1], values[0]), values[1], values[0]
    )


@lower_builtin(operator.pow, Lanes, types.Integer)
def _whole_power(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Raise lanes to a constant integer power by squaring, in Numba's order for a scalar."""
    lanes, exponent = signature.args[0], values[1]
    exponent = exponent.constant if isinstance(exponent, ir.Constant) else exponent
    one = lanes.held([1.0] * lanes.width)
    found, square = one, values[0]
    for digit in reversed(f"{abs(exponent):b}"):
        found = builder.fmul(found, square) if digit == "1" else found
        square = builder.fmul(square, square)
    return found if exponent >= 0 else builder.fdiv(one, found)


_BUILD = ir.IRBuilder
_OPERATORS = {
    (operator.add, operator.iadd): _instruction(_BUILD.fadd, _BUILD.add, _BUILD.add),
    (operator.sub, operator.isub): _instruction(_BUILD.fsub, _BUILD.sub, _BUILD.sub),
    (operator.mul, operator.imul): _instruction(_BUILD.fmul, _BUILD.mul, _BUILD.mul),
    (operator.truediv, operator.itruediv): _instruction(_BUILD.fdiv, None, None),
    (operator.and_,): _instruction(None, _BUILD.and_, _BUILD.and_),
    (operator.or_,): _instruction(None, _BUILD.or_, _BUILD.or_),
    (operator.xor,): _instruction(None, _BUILD.xor, _BUILD.xor),
    (operator.lshift,): _instruction(None, _BUILD.shl, _BUILD.shl),
    (operator.rshift,): _instruction(None, _BUILD.ashr, _BUILD.lshr),
    (operator.pow,): _lane_by_lane(operator.pow),
    (math.atan2,): _lane_by_lane(math.atan2),
    (min,): _extreme("<"),
    (max,): _extreme(">"),
}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_UNARY: dict[Callable[..., object], Emit] = {
    operator.neg: _instruction(_BUILD.fneg, _BUILD.neg, None),
    operator.invert: _instruction(None, _BUILD.not_, _BUILD.not_),
    abs: _in_llvm("fabs"),
    math.sqrt: _in_llvm("sqrt"),
    np.rint: _in_llvm("rint"),
    np.floor: _in_llvm("floor"),
    **{each: _lane_by_lane(each) for each in (math.sin, math.cos, math.tan, math.atan)},
}

for _functions, _emit in _OPERATORS.items():
    for _function in _functions:
        _define(_function, 2, _emit)
for _sign, _compare in _COMPARISONS.items():
    _define(_compare, 2, _comparison(_sign), gives_mask=True)
for _unary, _emit in _UNARY.items():
    _define(_unary, 1, _emit)
