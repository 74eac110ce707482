"""The fewest gates that a part of an OpenQASM 3 program makes, told without running it.

This lets loops and definitions that multiply past the limit be refused at once.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from openqasm3 import ast

from tncircuit.interchange.qasm.classical import Malformed, NotKnown, Unsupported, Variable
from tncircuit.interchange.qasm.evaluator import Evaluator
from tncircuit.records import MOST_GATES

_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.ReturnStatement, ast.EndStatement)

# Loops whose inner ranges depend on their counters are followed for this many rounds in all.
_MOST_ROUNDS = 5000


class Sizes:
    """A gate or a round of a loop counts as one even if it is empty."""

    def __init__(self, definitions: Mapping[str, Any], values: Evaluator) -> None:
        self._definitions, self._values = definitions, values
        self._of_name: dict[str, int] = {}
        self._of_round: dict[int, tuple[int, bool]] = {}
        self._counters: dict[str, Variable] = {}
        self._rounds_left = _MOST_ROUNDS

    def of(self, name: str) -> int:
        """For one call of a gate or a subroutine."""
        definition: Any = self._definitions.get(name)
        if name not in self._of_name and hasattr(definition, "body"):
            self._of_name[name] = 1  # For a definition that calls itself.
            counters, self._counters = self._counters, {}
            self._of_name[name] = max(self._of_block(definition.body, _declared(definition)), 1)
            self._counters = counters
        return self._of_name.get(name, 1)

    def of_loop(
        self, loop: Any, rounds: Sequence[Any], hidden: frozenset[str] = frozenset()
    ) -> int:
        if id(loop) not in self._of_round:
            may_stop = any(isinstance(node, _JUMPS) for node in _walk(loop.block))
            # What is remembered must hold in every round of the loops around this one.
            counters, self._counters = self._counters, {}
            size = 0 if may_stop else max(self._of_block(loop.block, hidden | _declared(loop)), 1)
            self._of_round[id(loop)], self._counters = (
                (size, bool(size) and _sets_ranges(loop)),
                counters,
            )
        size, sets_ranges = self._of_round[id(loop)]
        least, total, outer = len(rounds[: MOST_GATES + 1]) * size, 0, self._counters
        for value in rounds if sets_ranges else ():
            if max(least, total) > MOST_GATES or self._rounds_left <= 0:
                break
            self._rounds_left -= 1
            self._counters = outer | {loop.identifier.name: Variable(value)}
            total += self._of_block(loop.block, hidden | _declared(loop))
        self._counters = outer
        return max(least, total)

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
        """A loop's values if they depend only on global constants and known counters, or none."""
        values, scope = self._values, self._values.scope
        for name in {e.name for e in _walk(node) if isinstance(e, ast.Identifier)} - {
            *self._counters
        }:
            variable = values.globals.get(name)
            is_constant = variable is not None and variable.is_constant
            if name in hidden or not is_constant or variable is not scope[name]:
                return ()
        values.scope = scope.new_child(self._counters)
        try:
            return values.values_of(node)
        except (Malformed, NotKnown, Unsupported, ArithmeticError, ValueError):
            return ()  # The loop may never be reached.
        finally:
            values.scope = scope


def _sets_ranges(loop: Any) -> bool:
    """Whether the loop's counter is a plain integer that inner loops' ranges depend on."""
    if not isinstance(getattr(loop, "type", None), ast.IntType | ast.UintType):
        return False
    inner, name = list(_walk(loop.block)), loop.identifier.name
    ranges = [each.set_declaration for each in inner if isinstance(each, ast.ForInLoop)]
    changed = [each.lvalue for each in inner if isinstance(each, ast.ClassicalAssignment)]
    is_read, is_changed = (ast.Identifier(name) in _walk(nodes) for nodes in (ranges, changed))
    return is_read and not is_changed and name not in _declared(loop.block)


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
