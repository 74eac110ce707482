"""The fewest gates that a part of an OpenQASM 3 program makes, told without running it.

This lets loops and definitions that multiply past the limit be refused at once.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from openqasm3 import ast

from tncircuit.interchange.qasm.classical import Malformed, NotKnown, Unsupported
from tncircuit.interchange.qasm.evaluator import Evaluator
from tncircuit.records import MOST_GATES

_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.ReturnStatement, ast.EndStatement)


class Sizes:
    """A gate or a round of a loop counts as one even if it is empty."""

    def __init__(self, definitions: Mapping[str, Any], values: Evaluator) -> None:
        self._definitions, self._values = definitions, values
        self._of_name: dict[str, int] = {}
        self._of_round: dict[int, int] = {}

    def of(self, name: str) -> int:
        """For one call of a gate or a subroutine."""
        definition: Any = self._definitions.get(name)
        if name not in self._of_name and hasattr(definition, "body"):
            self._of_name[name] = 1  # For a definition that calls itself.
            self._of_name[name] = max(self._of_block(definition.body, _declared(definition)), 1)
        return self._of_name.get(name, 1)

    def of_loop(
        self, loop: Any, rounds: Sequence[Any], hidden: frozenset[str] = frozenset()
    ) -> int:
        if id(loop) not in self._of_round:
            may_stop = any(isinstance(node, _JUMPS) for node in _walk(loop.block))
            size = 0 if may_stop else max(self._of_block(loop.block, hidden | _declared(loop)), 1)
            self._of_round[id(loop)] = size
        return len(rounds[: MOST_GATES + 1]) * self._of_round[id(loop)]

    def calls_subroutines(self, node: Any) -> bool:
        calls = (each for each in _walk(node) if isinstance(each, ast.FunctionCall))
        return any(call.name.name in self._definitions for call in calls)

    def _of_block(self, statements: Sequence[Any], hidden: frozenset[str]) -> int:
        total = 0
        for node in statements:
            if any(isinstance(inner, _JUMPS) for inner in _walk(node)):
                break
            match node:
                case (
                    ast.QuantumGate(name=name)
                    | ast.ExpressionStatement(expression=ast.FunctionCall(name=name))
                ):
                    total += self.of(name.name)
                case ast.ForInLoop():
                    total += self.of_loop(
                        node, self._constant_rounds(node.set_declaration, hidden), hidden
                    )
                case ast.Box():
                    total += self._of_block(node.body, hidden)
        return min(total, MOST_GATES + 1)

    def _constant_rounds(self, node: Any, hidden: frozenset[str]) -> Sequence[Any]:
        """A loop's values, if they depend on global constants only, and otherwise none."""
        values = self._values
        for name in (each.name for each in _walk(node) if isinstance(each, ast.Identifier)):
            variable = values.globals.get(name)
            is_constant = variable is not None and variable.is_constant
            if name in hidden or not is_constant or variable is not values.scope[name]:
                return ()
        try:
            return values.values_of(node)
        except (Malformed, NotKnown, Unsupported, ArithmeticError, ValueError):
            return ()  # The loop may never be reached.


def _walk(node: Any) -> Iterator[Any]:
    pending = [node]
    while pending:
        if isinstance(item := pending.pop(), list | tuple):
            pending += item
        elif isinstance(item, ast.QASMNode):
            yield item
            pending += vars(item).values()


def _declared(node: Any) -> frozenset[str]:
    """The names that a loop or a definition gives a meaning of its own."""
    own = [
        *getattr(node, "arguments", ()),
        *(getattr(each, "identifier", ()) for each in _walk(node)),
    ]
    return frozenset(each.name for each in _walk(own) if isinstance(each, ast.Identifier))
