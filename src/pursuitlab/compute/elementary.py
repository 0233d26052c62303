"""Building blocks that kernels share.

Unlike the C library's, this `exp` and `log` vectorise, and give the same bits on every machine.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import float32

from pursuitlab.compute.jit import inline


@inline
def exp(x: float) -> float:
    """e ** x for x <= 700, to a relative 1e-8. Anything below -700 gives about 1e-304."""
    x = max(x, -700.0)
    twos = np.floor(x * 1.4426950408889634 + 0.5)
    r = x - twos * 0.6931471805599453
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))))))
    return series * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)


@inline
def log(x: float32) -> float32:
    """The natural logarithm of a positive float32, to its own precision."""
    bits = float32(x).view(np.int32)
    twos = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa between sqrt(1/2) and sqrt(2)
    mantissa = np.int32(bits - (twos << 23)).view(np.float32)
    z = (mantissa - float32(1)) / (mantissa + float32(1))
    square = z * z
    series = z * (float32(2) + square * (float32(2 / 3) + square * (float32(2 / 5) + square * float32(2 / 7))))
    return series + float32(twos) * float32(0.6931471805599453)


def _fill_eight_in_llvm(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    """`array[start : start + 8] = value` as one unchecked store, where Numba would make eight."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, lanes = context.make_array(array)(context, builder, values[0]).data, ir.VectorType(values[2].type, 8)
        first = builder.insert_element(lanes(None), values[2], ir.IntType(32)(0))
        eight = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 8)(None))
        builder.store(eight, builder.bitcast(builder.gep(data, [values[1]]), lanes.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(array, types.int64, array.dtype), generate


fill_eight: Any = intrinsic(_fill_eight_in_llvm)
