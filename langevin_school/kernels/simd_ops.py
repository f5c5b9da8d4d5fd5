"""Operations on either a scalar or SIMD lanes, so that a kernel is written once for both.

Those with a Python body work in plain Python too.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from langevin_school.kernels.lane_type import INDEX, Lanes, cast_all, lanes_among, llvm_call

primitive: Callable[[Any], Any] = intrinsic  # callers omit an intrinsic's first argument


def _compiled_as(result: Callable[..., Any], lower: Callable[..., Any]) -> Callable[[Any], Any]:
    """A decorator that compiles a function with the type from `result` and code from `lower`."""

    def register(function: Any) -> Any:
        type_callable(function)(lambda context: wraps(function)(lambda *kinds: result(*kinds)))
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return register


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, Lanes) else kind


def _with_element(kind: Any, element: Any) -> Any:
    return kind.of(element) if isinstance(kind, Lanes) else element


def _real(*kinds: Any) -> Any:
    """The floating-point type, scalar or lanes, of arithmetic on these types."""
    single = all(kind == types.float32 for kind in kinds)
    return lanes_among(*kinds) or (types.float32 if single else types.float64)


def _choice_type(test: Any, chosen: Any, otherwise: Any) -> Any:
    found = _real(chosen, otherwise)
    return test.of(_element(found)) if isinstance(test, Lanes) else found


def _lower_choice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    both = cast_all(context, builder, signature.args[1:], values[1:], signature.return_type)
    return builder.select(values[0], *both)


@_compiled_as(_choice_type, _lower_choice)
def where(test: Any, chosen: Any, otherwise: Any) -> Any:
    """Select one of two values without a branch. Both are evaluated."""
    return chosen if test else otherwise


def _lower_anywhere(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not isinstance(mask := signature.args[0], Lanes):
        return values[0]
    word = builder.bitcast(values[0], ir.IntType(mask.width))
    return builder.icmp_unsigned("!=", word, word.type(0))


@_compiled_as(lambda test: types.boolean, _lower_anywhere)
def anywhere(test: Any) -> bool:
    """Whether the test holds in any lane."""
    return bool(test)


def _lower_fma(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    all_three = cast_all(context, builder, signature.args, values, signature.return_type)
    return llvm_call(builder, "fmuladd", all_three)


@_compiled_as(_real, _lower_fma)
def fma(a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once if the processor can. `strict` code fuses nothing else."""
    return a * b + c


def _lower_conversion(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    old, new, value = signature.args[0], signature.return_type, values[0]
    if not isinstance(old, Lanes):
        return context.cast(builder, value, old, new)
    if isinstance(old.element, types.Float):
        return value if old == new else builder.fpext(value, new.held)
    if isinstance(new.element, types.Float):
        return (builder.sitofp if old.element.signed else builder.uitofp)(value, new.held)
    return builder.trunc(value, new.held)


@_compiled_as(lambda value: _with_element(value, types.float64), _lower_conversion)
def double(value: Any) -> Any:
    """Convert a number, or lanes, to double precision."""
    return float(value)


@primitive
def converted(typing_context: Any, value: Any, kind: Any) -> Any:
    """Convert an integer to a float, or truncate it to a narrower integer."""
    return _with_element(value, kind.instance_type)(value, kind), _lower_conversion


@primitive
def reinterpreted(typing_context: Any, value: Any, kind: Any) -> Any:
    """Reinterpret the bits of a value as another type of the same size."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    fits = _element(value).bitwidth == kind.instance_type.bitwidth
    return (_with_element(value, kind.instance_type)(value, kind), lower) if fits else None


@primitive
def entry(typing_context: Any, table: Any, place: Any) -> Any:
    """Look up `table[int(place)]`, with no check of bounds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(table)(context, builder, values[0]).data

        def at(number: Any) -> Any:
            as_index = builder.fptosi if isinstance(_element(place), types.Float) else builder.zext
            return builder.load(builder.gep(data, [as_index(number, ir.IntType(64))]))

        if not isinstance(place, Lanes):
            return at(values[1])
        found = signature.return_type.held(ir.Undefined)
        for lane in map(INDEX, range(place.width)):
            number = at(builder.extract_element(values[1], lane))
            found = builder.insert_element(found, number, lane)
        return found

    result = _with_element(place, table.dtype)
    return (result(table, place), lower) if table.layout == "C" else None
