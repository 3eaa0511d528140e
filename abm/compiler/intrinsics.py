"""Operations that numba has no function for."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from abm.compiler.indexing import WORD, address_of, owned

BLOCK = 8  # numbers that are compared at once


@intrinsic
def prefetch(typing_context: Any, values: Any, index: Any) -> Any:
    """Start loading `values[index]` into the cache. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, flag = address_of(builder, *arguments), ir.IntType(32)
        hint = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        for_reading, keep_close, as_data = flag(0), flag(3), flag(1)
        function = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, keep_close, as_data])
        return context.get_dummy_value()

    return types.void(values, types.int64), generate


@intrinsic
def call_address(typing_context: Any, address: Any, inputs: Any) -> Any:
    """Call the C function `double f(double *)` at `address` on the array `inputs`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.extract_value(arguments[1], 0)
        function_type = ir.FunctionType(ir.DoubleType(), [data.type])
        return builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), [data])

    return types.float64(types.int64, inputs), generate


@intrinsic
def rarely(typing_context: Any, condition: Any) -> Any:
    """`condition`, with a hint that it is false in most scenarios, so that its branch is kept out of the way."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(bit, [bit, bit]), "llvm.expect.i1")
        return builder.call(expect, [arguments[0], bit(0)])

    return types.boolean(types.boolean), generate


@intrinsic
def high_product(typing_context: Any, first: Any, second: Any) -> Any:
    """The product of two unsigned words, divided by 2**64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), WORD)

    return types.int64(types.uint64, types.int64), generate


def _block_at(builder: Any, row: Any, start: Any) -> Any:
    return builder.bitcast(address_of(builder, row, start), ir.VectorType(ir.DoubleType(), BLOCK).as_pointer())


def _in_every_lane(builder: Any, value: Any) -> Any:
    values = ir.Constant(ir.VectorType(value.type, BLOCK), None)
    for lane in range(BLOCK):
        values = builder.insert_element(values, value, WORD(lane))
    return values


@intrinsic
def add_in_block(typing_context: Any, block: Any, first: Any, amount: Any) -> Any:
    """Add `amount` to `block[first:]`, in an array of `BLOCK` numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, amounts = _block_at(builder, arguments[0], WORD(0)), _in_every_lane(builder, arguments[2])
        lanes = ir.Constant(ir.VectorType(WORD, BLOCK), [WORD(lane) for lane in range(BLOCK)])
        is_due = builder.icmp_signed(">=", lanes, _in_every_lane(builder, arguments[1]))
        before = owned(builder, builder.load(address), block.owner)
        after = builder.fadd(before, builder.select(is_due, amounts, ir.Constant(amounts.type, None)))
        owned(builder, builder.store(after, address), block.owner)
        return context.get_dummy_value()

    return types.void(block, types.int64, types.float64), generate


@intrinsic
def count_in_block(typing_context: Any, row: Any, start: Any, target: Any) -> Any:
    """How many of the `BLOCK` numbers from `row[start]` on are at most `target`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = owned(builder, builder.load(_block_at(builder, *arguments[:2])), row.owner)
        flags = builder.fcmp_ordered("<=", values, _in_every_lane(builder, arguments[2]))
        return builder.ctpop(builder.zext(builder.bitcast(flags, ir.IntType(BLOCK)), WORD))

    return types.int64(row, types.int64, types.float64), generate


@intrinsic
def assume(typing_context: Any, facts: Any) -> Any:
    """Let LLVM rely on a tuple of conditions. The caller must have checked them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for fact in cgutils.unpack_tuple(builder, arguments[0]):
            builder.assume(fact)
        return context.get_dummy_value()

    return types.void(facts), generate
