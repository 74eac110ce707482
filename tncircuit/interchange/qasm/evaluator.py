"""Evaluates the expressions of OpenQASM 3, in the scopes that its statements make."""

import math
import warnings
from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any

from openqasm3 import ast

from tncircuit.interchange.qasm import classical
from tncircuit.interchange.qasm.classical import (
    Bits,
    Malformed,
    Qubit,
    Qubits,
    Unsupported,
    Variable,
    known,
    whole,
)
from tncircuit.records import MOST_GATES, MOST_WIRES

_MOST_ENTRIES = 10 * MOST_GATES


class Evaluator:
    """`call(name, arguments)` runs a subroutine or a built-in function."""

    def __init__(self, call: Callable[[str, list[Any]], Any]) -> None:
        self.call = call
        self.globals: dict[str, Variable] = {}
        self.constants = {n: Variable(v, is_constant=True) for n, v in classical.CONSTANTS.items()}
        self.scope = ChainMap(self.globals, self.constants)
        self.n_physical = 0
        self._entries = self._remainders = 0

    def declare(self, name: str, variable: Variable) -> None:
        if name in self.scope.maps[0]:
            raise Malformed(f"{name!r} is declared twice")
        self.scope[name] = variable

    def variable(self, name: str) -> Variable:
        try:
            return self.scope[name]
        except KeyError:
            raise Malformed(f"{name!r} is not declared") from None

    def typed(self, node: Any, value: Any) -> Variable:
        """A variable of the type `node` that holds `value`."""
        shape: tuple[int, ...] = ()
        if isinstance(node, ast.ArrayType):
            shape, node = tuple(self.size(each) for each in node.dimensions), node.base_type
        kind = type(node).__name__.removesuffix("Type").lower()
        size = None if getattr(node, "size", None) is None else self.size(node.size)
        self._count(math.prod(shape) * (size or 1 if kind == "bit" else 1) - 1)
        return Variable(classical.cast(value, kind, size, shape), kind, size, shape)

    def size(self, node: Any) -> int:
        if (size := whole(self.value(node))) < 1:
            raise Malformed(f"a size must be 1 or more, got {size}")
        if size > MOST_WIRES:
            raise Unsupported(f"a size is past the limit of {MOST_WIRES} wires or entries")
        return size

    def value(self, node: Any) -> Any:
        match node:
            case ast.Identifier(name=name) if name.startswith("$"):
                if (wire := int(name[1:21])) >= MOST_WIRES:
                    raise Unsupported(f"{name} is past the limit of {MOST_WIRES} wires")
                self.n_physical = max(self.n_physical, wire + 1)
                return Qubit(wire)
            case ast.Identifier():
                return self.variable(node.name).value
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.IndexedIdentifier():
                return self._picked(self.variable(node.name.name), _flat(node.indices))
            case ast.BinaryExpression() if node.op.name in ("&&", "||"):
                first = bool(known(self.value(node.lhs)))
                return (
                    first if first == (node.op.name == "||") else bool(known(self.value(node.rhs)))
                )
            case ast.BinaryExpression():
                return self._binary(node.op.name, self.value(node.lhs), self.value(node.rhs))
            case ast.UnaryExpression():
                return classical.unary(node.op.name, self.value(node.expression))
            case ast.IndexExpression(collection=ast.Identifier(name=name)):
                return self._picked(self.variable(name), _flat([node.index]))
            case ast.IndexExpression():
                return self._picked(Variable(self.value(node.collection)), _flat([node.index]))
            case ast.FunctionCall():
                return self.call(node.name.name, [self.value(each) for each in node.arguments])
            case ast.Cast():
                return self.typed(node.type, self.value(node.argument)).value
            case ast.BitstringLiteral():
                return classical.cast(node.value, "bit", node.width)
            case ast.ImaginaryLiteral():
                return 1j * node.value
            case ast.ArrayLiteral():
                return [self.value(each) for each in node.values]
            case ast.Concatenation():
                left, right = self.value(node.lhs), self.value(node.rhs)
                left, right = (Qubits([x]) if isinstance(x, Qubit) else x for x in (left, right))
                self._count(len(left) + len(right))
                return type(left)([*left, *right])
            case ast.SizeOf():
                array = self.value(node.target)
                for _ in range(0 if node.index is None else whole(self.value(node.index))):
                    array = array[0]
                return len(array)
            case ast.DurationLiteral() | ast.DurationOf():
                return None  # Time plays no part in a unitary.
        raise Unsupported(f"{type(node).__name__} is not read")

    def real_value(self, node: Any, line: int) -> Any:
        """An angle or an exponent, whose author may not expect integers to divide as integers."""
        before, value = self._remainders, self.value(node)
        if self._remainders > before:
            warnings.warn(
                f"line {line} divides whole numbers, which in OpenQASM 3 drops the remainder, and "
                f"gets {value}: to keep it, write one of them with a point, as in 1.0/2",
                stacklevel=1,
            )
        return value

    def exponent(self, node: Any, line: int) -> Any:
        """A bare fraction is a root, as in early editions of the standard gate library."""
        match node:
            case ast.BinaryExpression(lhs=top, rhs=ast.IntegerLiteral(value=bottom)) if (
                node.op.name == "/"
                and isinstance(getattr(top, "expression", top), ast.IntegerLiteral)
            ):
                return self.value(top) / bottom
        return self.real_value(node, line)

    def values_of(self, node: Any) -> Sequence[Any]:
        """What a loop runs over. A range includes its end."""
        if isinstance(node, ast.DiscreteSet):
            return [self.value(each) for each in node.values]
        if not isinstance(node, ast.RangeDefinition):
            return list(self.value(node))
        start, end = (whole(self.value(each)) for each in (node.start, node.end))
        step = 1 if node.step is None else whole(self.value(node.step))
        return range(start, end + (1 if step > 0 else -1), step)

    def assign(self, target: Any, value: Any) -> None:
        is_whole = isinstance(target, ast.Identifier)
        variable = self.variable(name := target.name if is_whole else target.name.name)
        if variable.is_constant:
            raise Malformed(f"{name!r} is constant")
        if is_whole and variable.kind:
            self._count(len(variable.value) if isinstance(variable.value, list) else 0)
            variable.value = classical.cast(value, variable.kind, variable.size, variable.shape)
            return
        *outer, last = [None] if is_whole else _flat(target.indices)
        holder = self._picked(variable, outer)
        is_sliced = any(isinstance(i, ast.RangeDefinition | ast.DiscreteSet) for i in outer)
        if is_sliced or not variable.kind or not isinstance(holder, list):
            raise Unsupported(f"this assignment to {name!r} is not read")
        places, shape = self._places(last, len(holder)), variable.shape[len(outer) + 1 :]
        kind, size = ("bit", None) if isinstance(holder, Bits) else (variable.kind, variable.size)
        if isinstance(places, int):
            places, values = [places], [classical.cast(value, kind, size, shape)]
        elif isinstance(holder, Bits):
            values = classical.cast(value, "bit", len(places))
        else:
            values = classical.cast(value, kind, size, (len(places), *shape))
        for place, each in zip(places, values, strict=True):
            holder[place] = each

    def _binary(self, symbol: str, left: Any, right: Any) -> Any:
        result = classical.binary(symbol, left, right)
        if symbol == "/" and isinstance(result, int):
            self._remainders += result * classical.number(right) != classical.number(left)
        return result

    def _count(self, entries: int) -> None:
        self._entries += entries
        if self._entries > _MOST_ENTRIES:
            raise Unsupported(f"arrays and slices are past the limit of {_MOST_ENTRIES} entries")

    def _places(self, node: Any, length: int) -> int | list[int]:
        """An index, or the indices of a slice or a set."""

        def place(each: Any) -> int:
            if not -length <= (index := whole(self.value(each))) < length:
                raise Malformed(f"index {index} is out of range for a length of {length}")
            return index % length

        if isinstance(node, ast.DiscreteSet):
            return [place(each) for each in node.values]
        if not isinstance(node, ast.RangeDefinition):
            return place(node)
        step = 1 if node.step is None else whole(self.value(node.step))
        first, last = (0, length - 1)[:: 1 if step > 0 else -1]
        start, end = (
            d if n is None else place(n) for n, d in ((node.start, first), (node.end, last))
        )
        self._count(abs(end - start))
        return list(range(start, end + (1 if step > 0 else -1), step))

    def _picked(self, variable: Variable, indices: Sequence[Any]) -> Any:
        value = variable.value
        for position, index in enumerate(indices):
            if isinstance(value, Qubit):
                raise Malformed("a single qubit takes no index")
            if not isinstance(value, Qubits | list):
                if variable.kind not in ("int", "uint"):
                    raise Unsupported("only registers, arrays and integers are read by index")
                value = classical.cast(value, "bit", variable.size or 64)
            places = self._places(index, len(value))
            if isinstance(places, int):
                value = Qubit(value[places]) if isinstance(value, Qubits) else value[places]
            elif type(value) is list and position + 1 < len(indices):
                raise Unsupported("slices of arrays are read only along their last index")
            else:
                value = type(value)(value[place] for place in places)
        return value


def _flat(indices: Sequence[Any]) -> list[Any]:
    """x[a, b][c] as [a, b, c]."""
    return [each for group in indices for each in (group if isinstance(group, list) else [group])]
