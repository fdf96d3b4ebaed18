"""How a kernel sees an array: an address and a length.

numba's own arrays test every index for a negative value and turn mixed signed and unsigned arithmetic
into floats. A span does neither, checks bounds with one comparison, and compiles faster.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox

from bwtbio.native.compiler.keys import always_checked

WORD = ir.IntType(64)
NUMBER = (types.Integer, types.Boolean)


class Span(types.Type):
    def __init__(self, element: Any, checked: bool) -> None:
        self.element = element
        self.checked = checked
        super().__init__(f"Span({element}, {checked})")


@register_model(Span)
class SpanModel(models.StructModel):
    def __init__(self, manager: Any, span: Span) -> None:
        super().__init__(manager, span, [("data", types.CPointer(span.element)), ("size", types.int64)])


def make_span(context: Any, builder: Any, span: Span, data: Any, size: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [data, size], context.get_value_type(span))


def fault_if(context: Any, builder: Any, condition: Any) -> None:
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, IndexError, ("index out of bounds",))


def _abort_if(builder: Any, condition: Any) -> None:
    with cgutils.if_unlikely(builder, condition):
        trap = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), "llvm.trap")
        builder.call(trap, [])


def address(context: Any, builder: Any, span: Span, value: Any, index: Any, count: Any = None) -> Any:
    """The address of element `index`. A checked span faults unless `count` elements lie there."""
    if span.checked or always_checked():
        size = builder.extract_value(value, 1)
        if count is None:
            outside = builder.icmp_unsigned(">=", index, size)
        else:
            beyond = builder.icmp_unsigned(">", index, size)
            outside = builder.or_(beyond, builder.icmp_unsigned(">", count, builder.sub(size, index)))
        if span.checked:
            fault_if(context, builder, outside)
        else:  # our own mistake: a fault would be reported as damage, and a fuzzer would be content
            _abort_if(builder, outside)
    return builder.gep(builder.extract_value(value, 0), [index], inbounds=True)


@unbox(Span)
def _from_pair(span: Span, pair: Any, c: Any) -> Any:
    words = c.unbox(types.UniTuple(types.int64, 2), pair)
    start, size = cgutils.unpack_tuple(c.builder, words.value)
    data = c.builder.inttoptr(start, c.context.get_value_type(types.CPointer(span.element)))
    return NativeValue(make_span(c.context, c.builder, span, data, size), is_error=words.is_error)


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda span: types.int64 if isinstance(span, Span) else None


@lower_builtin(len, Span)
def _len(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    def typer(span: Any, index: Any) -> Any:
        if isinstance(span, Span) and isinstance(index, NUMBER):
            return types.int64(span, types.int64)
        return span if isinstance(span, Span) and index == types.slice2_type else None

    return typer


@lower_builtin(operator.getitem, Span, types.Integer)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    span = signature.args[0]
    return context.cast(
        builder, builder.load(address(context, builder, span, *args)), span.element, types.int64
    )


@lower_builtin(operator.getitem, Span, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    span, bounds = signature.args[0], context.make_helper(builder, signature.args[1], args[1])
    open_ended = builder.icmp_signed("==", bounds.stop, WORD(types.int64.maxval))
    count = builder.sub(
        builder.select(open_ended, builder.extract_value(args[0], 1), bounds.stop), bounds.start
    )
    return make_span(
        context, builder, span, address(context, builder, span, args[0], bounds.start, count), count
    )


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    def typer(span: Any, index: Any, value: Any) -> Any:
        if isinstance(span, Span) and isinstance(index, NUMBER) and isinstance(value, NUMBER):
            return types.none(span, types.int64, types.int64)
        return None

    return typer


@lower_builtin(operator.setitem, Span, types.Integer, types.Integer)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    span = signature.args[0]
    value = context.cast(builder, args[2], types.int64, span.element)
    builder.store(value, address(context, builder, span, args[0], args[1]))
    return context.get_dummy_value()
