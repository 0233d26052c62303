"""What the hottest loops need of the CPU and Numba does not offer. This file is part of every cache key."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

_AROUND = [6, 10, 9, 8, 4, 0, 1, 2]  # the eight neighbours in the order of `MOVES`, in three rows of four tags


def _unsettled_in_llvm(typing_context: Any, tags: Any, cell: Any, stride: Any, offer: Any) -> Any:
    """Bit k is set if the neighbour by `MOVES[k + 1]` is open and does not already come from the vertex on offer.

    Written in LLVM vectors, since eight scalar tests cost a sixth of the whole search.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        int32, data = ir.IntType(32), context.make_array(tags)(context, builder, values[0]).data

        def lanes(entries: list[int]) -> Any:
            return ir.Constant(ir.VectorType(int32, len(entries)), entries)

        def row(dy: int) -> Any:
            index = builder.add(values[1], builder.mul(values[2], values[2].type(dy)))
            start = builder.gep(data, [builder.sub(index, index.type(1))])
            return builder.load(builder.bitcast(start, ir.VectorType(int32, 4).as_pointer()), align=4)

        upper, lower = (builder.shuffle_vector(row(dy), row(dy + (dy < 0)), lanes([*range(8)])) for dy in (-1, 1))
        around = builder.shuffle_vector(upper, lower, lanes(_AROUND))
        offered = builder.insert_element(lanes([0]), values[3], int32(0))
        differs = builder.icmp_signed("!=", around, builder.shuffle_vector(offered, offered, lanes([0] * 8)))
        is_open = builder.icmp_signed("==", builder.and_(around, lanes([1] * 8)), lanes([0] * 8))
        return builder.zext(builder.bitcast(builder.and_(differs, is_open), ir.IntType(8)), ir.IntType(64))

    return types.int64(tags, types.int64, types.int64, types.int32), generate


def _mix_in_llvm(typing_context: Any, mixed: Any, shares: Any, table: Any, start: Any) -> Any:
    """`mixed[:16]` gets the sum, in order, of nine `shares` times the rows of 16 from `table[start]`, in float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, row = (mixed, shares, table), ir.VectorType(ir.FloatType(), 16)
        out, factors, rows = (
            context.make_array(kind)(context, builder, each).data for kind, each in zip(kinds, values)
        )
        rows = builder.bitcast(builder.gep(rows, [values[3]]), row.as_pointer())
        total = zeros = ir.Constant(row, None)
        for index in map(ir.IntType(32), range(9)):
            share = builder.insert_element(zeros, builder.load(builder.gep(factors, [index])), index.type(0))
            share = builder.shuffle_vector(share, zeros, ir.Constant(ir.VectorType(index.type, 16), None))
            total = builder.fadd(total, builder.fmul(share, builder.load(builder.gep(rows, [index]), align=4)))
        builder.store(total, builder.bitcast(out, row.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(mixed, shares, table, types.int64), generate


mix: Any = intrinsic(_mix_in_llvm)
unsettled: Any = intrinsic(_unsettled_in_llvm)
trailing_zeros: Any = numbers.trailing_zeros
