"""The few things that compiled code does by address, for which numba has no words."""

from typing import Any

import numba
from llvmlite import ir
from numba import extending, types


def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call a `numba.cfunc`, or a ctypes callback, that gives a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_value(values[1], each) for each in range(len(arguments))]
        if isinstance(arguments[-1], types.NumPyRandomGeneratorType):
            # The caller holds the generator, so the slow counting of references to it is spared.
            lent = context.make_helper(builder, arguments[-1], parts[-1])
            lent.meminfo = lent.meminfo.type(None)
            parts[-1] = lent._getvalue()
        kind = ir.FunctionType(ir.DoubleType(), [each.type for each in parts])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), parts)

    return types.float64(address, arguments), generate


def _prefetch(_: Any, address: Any) -> Any:
    """Start to bring some memory into the processor's cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(values[0], pointer), *map(whole, (0, 3, 1))])

    return types.void(address), generate


def _bits(_: Any, record: Any, first: Any) -> Any:
    """A record's columns from the `first` on, as whole numbers, among which NaN equals NaN."""
    kind = types.UniTuple(types.int64, record.size // 8 - first.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = numba.core.cgutils.pointer_add(builder, values[0], 8 * first.literal_value)
        return builder.load(builder.bitcast(start, context.get_value_type(kind).as_pointer()))

    return kind(record, first), generate


call, prefetch = extending.intrinsic(_call), extending.intrinsic(_prefetch)
bits = extending.intrinsic(prefer_literal=True)(_bits)
