"""LLVM code for the scalar and memory intrinsics."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from bwtbio.native import intrinsics
from bwtbio.native.compiler.spans import NUMBER, WORD, Span, address, make_span

FLAG, INT = ir.IntType(1), ir.IntType(32)
BYTE_POINTER = ir.IntType(8).as_pointer()


def define(
    stub: Callable[..., Any], result: Callable[..., Any], emit: Callable[..., Any], literal: bool = False
) -> None:
    """Type `stub` by `result(*argument types)`, and lower it by `emit(context, builder, types, *values)`.

    Numbers arrive as 64-bit words, unless `literal` asks to see constants.
    """

    @infer_global(stub)
    class Template(AbstractTemplate):
        prefer_literal = literal

        def generic(self, args: Any, kwargs: Any) -> Any:
            widened = [types.int64 if isinstance(arg, NUMBER) and not literal else arg for arg in args]
            return result(*widened)(*widened)

    @lower_builtin(stub, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = emit(context, builder, signature.args, *args)
        return context.get_dummy_value() if signature.return_type == types.none else value


def typed_address(context: Any, builder: Any, span: Span, value: Any, at: Any, unit: Any, size: int) -> Any:
    """A pointer to a `unit` of `size` bytes at element `at`."""
    count = WORD(max(1, size * 8 // span.element.bitwidth))
    return builder.bitcast(address(context, builder, span, value, at, count), unit.as_pointer())


def _arithmetic(stub: Callable[..., Any], emit: Callable[..., Any], result: Any = types.int64) -> None:
    define(stub, lambda *_: result, lambda context, builder, kinds, *words: emit(builder, *words))


def _word_access(load: Callable[..., Any], store: Callable[..., Any], size: int) -> None:
    unit = ir.IntType(8 * size)

    def emit_load(context: Any, builder: Any, kinds: Any, span: Any, at: Any) -> Any:
        pointer = typed_address(context, builder, kinds[0], span, at, unit, size)
        return builder.zext(builder.load(pointer, align=1), WORD)

    def emit_store(context: Any, builder: Any, kinds: Any, span: Any, at: Any, word: Any) -> None:
        pointer = typed_address(context, builder, kinds[0], span, at, unit, size)
        builder.store(builder.trunc(word, unit), pointer, align=1)

    define(load, lambda *_: types.int64, emit_load)
    define(store, lambda *_: types.none, emit_store)


def _move(
    context: Any, builder: Any, kinds: Any, target: Any, to: Any, source: Any, start: Any, count: Any
) -> None:
    if kinds[0].element != kinds[2].element:
        raise TypeError("move needs arrays of one element type")
    destination = address(context, builder, kinds[0], target, to, count)
    origin = address(context, builder, kinds[2], source, start, count)
    cgutils.raw_memmove(builder, destination, origin, count, kinds[0].element.bitwidth // 8)


def _prefetch(context: Any, builder: Any, kinds: Any, span: Any, at: Any) -> None:
    pointer = builder.bitcast(builder.gep(builder.extract_value(span, 0), [at]), BYTE_POINTER)
    signature = ir.FunctionType(ir.VoidType(), [BYTE_POINTER, INT, INT, INT])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [pointer, INT(0), INT(3), INT(1)])  # for reading, keep in all caches, data


def _local_array(stub: Callable[..., Any], element: Any) -> None:
    span, unit = Span(element, True), ir.IntType(element.bitwidth)

    def emit(context: Any, builder: Any, kinds: Any, _: Any) -> Any:
        count = kinds[0].literal_value
        data = builder.bitcast(cgutils.alloca_once(builder, ir.ArrayType(unit, count)), unit.as_pointer())
        cgutils.memset(builder, data, WORD(element.bitwidth // 8 * count), 0)
        return make_span(context, builder, span, data, WORD(count))

    define(stub, lambda _: span, emit, literal=True)


def _select(builder: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    choice = builder.select(builder.icmp_unsigned("!=", condition, WORD(0)), if_true, if_false)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))  # or x86 may get a branch after all
    return choice


def register() -> None:
    _arithmetic(intrinsics.shift_right, lambda builder, word, count: builder.lshr(word, count))
    _arithmetic(intrinsics.wrapping_add, lambda builder, a, b: builder.add(a, b))
    _arithmetic(intrinsics.wrapping_multiply, lambda builder, a, b: builder.mul(a, b))
    _arithmetic(intrinsics.divide, lambda builder, a, b: builder.udiv(a, b))
    _arithmetic(intrinsics.below, lambda builder, a, b: builder.icmp_unsigned("<", a, b), types.boolean)
    _arithmetic(intrinsics.select, _select)
    _arithmetic(intrinsics.popcount, lambda builder, word: builder.ctpop(word))
    _arithmetic(intrinsics.trailing_zeros, lambda builder, word: builder.cttz(word, FLAG(0)))
    _arithmetic(intrinsics.leading_zeros, lambda builder, word: builder.ctlz(word, FLAG(0)))
    _arithmetic(intrinsics.swap_bytes, lambda builder, word: builder.bswap(word))
    _word_access(intrinsics.load16, intrinsics.store16, 2)
    _word_access(intrinsics.load32, intrinsics.store32, 4)
    _word_access(intrinsics.load64, intrinsics.store64, 8)
    define(intrinsics.move, lambda *_: types.none, _move)
    define(intrinsics.prefetch, lambda *_: types.none, _prefetch)
    define(
        intrinsics.unchecked,
        lambda span: Span(span.element, False),
        lambda context, builder, kinds, span: span,
    )
    _local_array(intrinsics.local_words, types.int64)
    _local_array(intrinsics.local_ints, types.int32)
