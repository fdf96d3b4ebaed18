"""LLVM code for 32-byte vectors. LLVM splits them where a CPU's registers are narrower."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bwtbio.native import intrinsics
from bwtbio.native.compiler.lowering import INT, define, typed_address
from bwtbio.native.compiler.spans import NUMBER, WORD

ARITHMETIC = {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
}
COMPARISONS = {operator.lt: "<", operator.gt: ">", operator.eq: "=="}


class Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.lanes = intrinsics.VECTOR_BYTES * 8 // element.bitwidth
        self.llvm = ir.VectorType(ir.IntType(element.bitwidth), self.lanes)
        super().__init__(f"Vector({element})")


@register_model(Vector)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(INT, len(order)), order))


def _splat(builder: Any, vector: Vector, word: Any) -> Any:
    first = builder.insert_element(vector.llvm(None), builder.trunc(word, vector.llvm.element), INT(0))
    return _shuffle(builder, first, [0] * vector.lanes)


def _define_operator(operation: Any) -> None:
    @type_callable(operation)
    def type_(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, Vector) and (left == right or isinstance(right, NUMBER)):
                return left(left, left if left == right else types.int64)
            return None

        return typer

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Integer)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, (left, right) = signature.return_type, args
        if signature.args[1] != vector:
            right = _splat(builder, vector, right)
        compare = builder.icmp_signed if vector.element.signed else builder.icmp_unsigned
        if operation is min:
            return builder.select(compare("<", left, right), left, right)
        if operation in COMPARISONS:
            return builder.sext(compare(COMPARISONS[operation], left, right), vector.llvm)
        if operation is operator.rshift:
            return builder.ashr(left, right) if vector.element.signed else builder.lshr(left, right)
        return getattr(builder, ARITHMETIC[operation])(left, right)


def _pointer(context: Any, builder: Any, span: Any, value: Any, at: Any) -> Any:
    return typed_address(
        context, builder, span, value, at, Vector(span.element).llvm, intrinsics.VECTOR_BYTES
    )


def _load(context: Any, builder: Any, kinds: Any, span: Any, at: Any) -> Any:
    return builder.load(_pointer(context, builder, kinds[0], span, at), align=1)


def _store(context: Any, builder: Any, kinds: Any, span: Any, at: Any, value: Any) -> None:
    builder.store(value, _pointer(context, builder, kinds[0], span, at), align=1)


def _gather(context: Any, builder: Any, kinds: Any, span: Any, places: Any) -> Any:
    """A load for each lane, which is checked like any other and about as quick as a CPU's own gather."""
    gathered = kinds[1].llvm(None)
    for lane in map(INT, range(kinds[1].lanes)):
        at = builder.zext(builder.extract_element(places, lane), WORD)
        word = builder.load(typed_address(context, builder, kinds[0], span, at, INT, 4), align=1)
        gathered = builder.insert_element(gathered, word, lane)
    return gathered


def _reverse(context: Any, builder: Any, kinds: Any, value: Any) -> Any:
    return _shuffle(builder, value, list(reversed(range(kinds[0].lanes))))


def _lane_bits(context: Any, builder: Any, kinds: Any, value: Any) -> Any:
    negative = builder.icmp_signed("<", value, kinds[0].llvm(None))
    return builder.zext(builder.bitcast(negative, ir.IntType(kinds[0].lanes)), WORD)


def _call(builder: Any, operation: str, result: Any, vector: Vector, value: Any) -> Any:
    name = f"llvm.{operation}.v{vector.lanes}i{vector.element.bitwidth}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [vector.llvm]), name)
    return builder.call(function, [value])


def _lane_popcounts(context: Any, builder: Any, kinds: Any, value: Any) -> Any:
    return _call(builder, "ctpop", kinds[0].llvm, kinds[0], value)


def _lane_sum(context: Any, builder: Any, kinds: Any, value: Any) -> Any:
    total = _call(builder, "vector.reduce.add", kinds[0].llvm.element, kinds[0], value)
    return context.cast(builder, total, kinds[0].element, types.int64)


def register() -> None:
    for operation in (*ARITHMETIC, *COMPARISONS, operator.rshift, min):
        _define_operator(operation)
    define(intrinsics.load_vector, lambda span, at: Vector(span.element), _load)
    define(intrinsics.store_vector, lambda *_: types.none, _store)
    define(intrinsics.gather32, lambda span, places: places, _gather)
    define(intrinsics.lane_popcounts, lambda vector: vector, _lane_popcounts)
    define(intrinsics.reverse_lanes, lambda vector: vector, _reverse)
    define(intrinsics.lane_bits, lambda _: types.int64, _lane_bits)
    define(intrinsics.lane_sum, lambda _: types.int64, _lane_sum)
