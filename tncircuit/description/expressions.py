"""Angles that depend on named parameters."""

import math
import numbers
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import autoray

from tncircuit.arrays import is_live

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
FUNCTIONS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "abs", "sign")


def _binary(symbol: str, reflected: bool = False) -> Callable[["Expression", Any], "Expression"]:
    def method(self: "Expression", other: Any) -> "Expression":
        operands = (self, _checked_operand(other))
        return Expression(symbol, operands[::-1] if reflected else operands)

    return method


@dataclass(frozen=True, repr=False)
class Expression:
    """One of `OPERATORS` or `FUNCTIONS`, applied to numbers and other expressions."""

    operation: str
    operands: tuple["Expression | float", ...]

    __add__, __radd__ = _binary("+"), _binary("+", True)
    __sub__, __rsub__ = _binary("-"), _binary("-", True)
    __mul__, __rmul__ = _binary("*"), _binary("*", True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", True)
    __pow__, __rpow__ = _binary("**"), _binary("**", True)
    __array_ufunc__ = None  # So that a NumPy number on the left leaves the work to these.

    def __neg__(self) -> "Expression":
        match self.operation, self.operands:
            case "*", (float(scale), Expression() as rest):
                return rest if scale == -1 else -scale * rest
        return -1 * self

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(o.names for o in self.operands if isinstance(o, Expression)))

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """(scale, offset), if the expression is scale * parameter + offset for one parameter."""
        lines = [o.line if isinstance(o, Expression) else (0.0, o) for o in self.operands]
        if len(self.names) != 1 or len(lines) != 2 or lines[0] is None or lines[1] is None:
            return None
        (a, b), (c, d) = lines[0], lines[1]
        if self.operation in "+-":
            return OPERATORS[self.operation](a, c), OPERATORS[self.operation](b, d)
        if self.operation == "*" and not (a and c):
            return a * d + b * c, b * d
        return (a / d, b / d) if self.operation == "/" and d and not c else None

    def evaluate(self, values: Mapping[str, Any], call: Callable[..., Any] = autoray.do) -> Any:
        """The result for arrays, or for any objects whose `FUNCTIONS` `call(name, x)` applies."""
        parts = [
            o.evaluate(values, call) if isinstance(o, Expression) else o for o in self.operands
        ]
        if self.operation in OPERATORS:
            return OPERATORS[self.operation](*parts)
        return call(self.operation, *parts)

    def substituted(self, values: Mapping[str, "Expression | float"]) -> "Expression | float":
        """The expression with some parameters replaced. It is a number once none is left."""
        result = self.evaluate({name: Parameter(name) for name in self.names} | {**values}, applied)
        return result if isinstance(result, Expression) else float(result)

    def written(self, number: Callable[[float], str] = "{:g}".format) -> str:
        """As in Python or OpenQASM 3, with `number` writing each constant."""
        if self.operation == "*" and self.operands[0] == -1:
            return f"-{self._operand(1, number)}"
        if self.operation in OPERATORS:
            return f"{self._operand(0, number)}{self.operation}{self._operand(1, number)}"
        return f"{self.operation}({self._operand(0, number)})"

    def _operand(self, index: int, number: Callable[[float], str]) -> str:
        operand = self.operands[index]
        text = operand.written(number) if isinstance(operand, Expression) else number(operand)
        is_whole = re.fullmatch(r"[\w.\[\]]+|\$[^$]+\$", text) or self.operation in FUNCTIONS
        leads = not index and self.operation != "**" and isinstance(operand, float)
        return text if is_whole or leads else f"({text})"

    def __repr__(self) -> str:
        return self.written()


@dataclass(frozen=True, init=False, repr=False)
class Parameter(Expression):
    """A named angle, which `Circuit.bind` gives a value. It takes +, -, *, / and **.

    >>> 2 * Parameter("gamma") + 0.5
    (2*gamma)+0.5
    """

    name: str

    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise TypeError(f"a Parameter needs a name, such as 'theta', got {name!r}")
        vars(self).update(operation="name", operands=(), name=name)
        vars(self).update(names=frozenset([name]), line=(1.0, 0.0))

    def evaluate(self, values: Mapping[str, Any], call: Callable[..., Any] = autoray.do) -> Any:
        return values[self.name]

    def written(self, number: Callable[[float], str] = "{:g}".format) -> str:
        return self.name


def applied(function: str, operand: Expression | float) -> Expression | float:
    """One of `FUNCTIONS`, of an expression or a number."""
    if isinstance(operand, Expression):
        return Expression(function, (operand,))
    return float(autoray.do(function, operand, like="numpy"))


def name_order(name: str) -> tuple[str, int]:
    """Alphabetical, but with the entries of a vector by number, as in Qiskit."""
    entry = re.fullmatch(r"(.*)\[(\d+)\]", name)
    return (entry[1], int(entry[2])) if entry else (name, -1)


def _checked_operand(value: Any) -> Expression | float:
    if isinstance(value, Expression):
        return value
    if getattr(value, "shape", None) == () and not is_live(value):
        value = value.tolist()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise TypeError(
            f"a Parameter combines with finite real constants and other Parameters, got {value!r}: "
            "make a number that varies a Parameter too, and bind it"
        )
    return float(value)
