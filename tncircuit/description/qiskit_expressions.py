"""Qiskit's parameter expressions as ours."""

import ast
from typing import Any

import numpy as np

from tncircuit.description.expressions import FUNCTIONS, OPERATORS, Expression, Parameter, applied
from tncircuit.extras import import_extra

_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SPELLINGS = {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}


def is_qiskits(value: object) -> bool:
    return any(str(kind.__module__).startswith("qiskit") for kind in type(value).__mro__)


def from_qiskit_angle(angle: Any) -> Expression | float:
    """A number or a ParameterExpression. Qiskit shows an expression's form only as text."""
    if not getattr(angle, "parameters", None):
        return float(angle)
    if angle.is_symbol():
        return Parameter(next(iter(angle.parameters)).name)
    theirs = sorted(angle.parameters, key=str)
    # Names may hold any character, so plain ones stand in for them.
    plain = [
        import_extra("qiskit.circuit", "qiskit").Parameter(f"_{i}_") for i in range(len(theirs))
    ]
    ours = {new.name: Parameter(old.name) for old, new in zip(theirs, plain, strict=True)}
    try:
        text = str(angle.subs(dict(zip(theirs, plain, strict=True))))
        result = _read(ast.parse(text, mode="eval").body, ours)
        if _agree(angle, result):
            return result
    except (SyntaxError, KeyError, TypeError, RecursionError):
        pass
    raise ValueError(
        f"the angle {angle} is unsupported: bind it with assign_parameters, or write it with real "
        f"numbers, {', '.join([*OPERATORS, *FUNCTIONS])}"
    )


def _read(node: ast.expr, names: dict[str, Parameter]) -> Any:
    match node:
        case ast.Name():
            return names[node.id]
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.UnaryOp(op=ast.USub()):
            return -_read(node.operand, names)
        case ast.BinOp():
            operands = _read(node.left, names), _read(node.right, names)
            return OPERATORS[_SYMBOLS[type(node.op)]](*operands)
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            if (function := _SPELLINGS.get(name, name)) in FUNCTIONS:
                return applied(function, _read(argument, names))
    raise SyntaxError


def _agree(theirs: Any, ours: Expression | float) -> bool:
    """Compare at one point, since the text is not promised to be exact."""
    rng = np.random.default_rng(0)
    point = {p: np.complex128(rng.uniform(0.1, 0.4)) for p in sorted(theirs.parameters, key=str)}
    values = {parameter.name: value for parameter, value in point.items()}
    with np.errstate(all="ignore"):
        found = ours.evaluate(values) if isinstance(ours, Expression) else ours
    if found.imag or not np.isfinite(found):  # Outside the domain, where branches may differ.
        return True
    expected = complex(theirs.bind({parameter: value.real for parameter, value in point.items()}))
    return bool(np.isclose(found, expected, rtol=1e-10, atol=1e-12))
