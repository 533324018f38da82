"""A model's straight-line source as one Numba intrinsic.

Every value is a float, so there is nothing to infer. Numba's analysis of the same lines as
bytecode would take most of the time of compiling them.
"""

import ast
import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

ROW = types.CPointer(types.float64)
_INSTRUCTIONS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}


def inlined(source: str) -> Any:
    """Return ``f(w, p, y, j)`` for assignments of arithmetic, NumPy calls and ``w[j + 32]``."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        known = dict(zip("wpyj", arguments, strict=True))

        def place(node: Any) -> Any:
            offset = context.get_constant(types.int64, node.slice.right.value)
            index = builder.add(known["j"], offset, flags=["nsw"])
            return builder.gep(known[node.value.id], [index])

        def called(function: Any, *operands: ast.expr) -> Any:
            signature = types.float64(*[types.float64] * len(operands))
            return context.get_function(function, signature)(builder, [*map(value, operands)])

        def value(node: ast.expr) -> Any:
            match node:
                case ast.Name(name):
                    return known[name]
                case ast.Subscript():
                    return builder.load(place(node))
                case ast.BinOp(left, ast.Mod(), right):
                    return called(operator.mod, left, right)
                case ast.BinOp(left, kind, right):
                    return getattr(builder, _INSTRUCTIONS[type(kind)])(value(left), value(right))
                case ast.Call(ast.Name(name), operands):
                    return called(getattr(np, name), *operands)
            return context.get_constant(types.float64, float(ast.literal_eval(node)))

        for line in ast.parse(source).body:
            match line:
                case ast.Assign([ast.Name(name)], right):
                    known[name] = value(right)
                case ast.Assign([target], right):
                    builder.store(value(right), place(target))

    def typed(_: Any, w: Any, p: Any, y: Any, j: Any) -> Any:
        return types.void(ROW, ROW, ROW, types.int64), emit

    return intrinsic(typed)
