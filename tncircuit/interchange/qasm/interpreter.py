"""Runs the classical part of an OpenQASM 3 program, and lists the gates that it calls."""

import contextlib
import functools
from collections import ChainMap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping

from tncircuit.interchange.definitions import is_fixed_name
from tncircuit.interchange.qasm import classical
from tncircuit.interchange.qasm.classical import (
    Malformed,
    NotKnown,
    Qubit,
    Qubits,
    Unsupported,
    Variable,
    known,
)
from tncircuit.interchange.qasm.evaluator import Evaluator
from tncircuit.interchange.qasm.sizes import Sizes
from tncircuit.interchange.qiskit_writer import standard_classes
from tncircuit.records import MOST_GATES, MOST_WIRES

_SPELLINGS = {"U": "u", "CX": "cx", "phase": "p", "cphase": "cp"}
_IGNORED = ("Pragma", "CalibrationGrammarDeclaration", "CalibrationStatement", "QuantumNop")
_MOST_STEPS = 2 * MOST_GATES

# Qiskit's synthesis makes at least this many gates for each control past the second.
_GATES_PER_CONTROL = 8


class Call(NamedTuple):
    """A standard gate, "measure" or "reset"; or, under `modifiers`, a `body` on qubits from 0."""

    name: str
    qubits: tuple[int, ...]
    line: int
    angles: tuple[Any, ...] = ()
    modifiers: tuple[tuple[str, Any], ...] = ()
    body: Sequence["Call"] | None = None
    is_fixed: bool = False


class _Jump(Exception):
    """A break, continue, return or end, on its way to the statement that it ends."""

    def __init__(self, statement: Any, value: Any = None) -> None:
        self.statement, self.value = statement, value


class Interpreter:
    """After `run`, `calls` act on `registers`. After an error, `line` is where it stopped."""

    def __init__(self) -> None:
        self.calls: list[Call] = []
        self.registers: dict[str, int] = {}
        self.line = self.n_qubits = 0
        self.values = Evaluator(self._call_function)
        self._definitions: dict[str, Any] = {}
        self._sizes = Sizes(self._definitions, self.values)
        self._library = {"U"}
        self._count = self._steps = 0
        self._is_fixed = False

    def run(self, program: ast.Program) -> None:
        try:
            self._block(program.statements)
        except _Jump as jump:
            if not isinstance(jump.statement, ast.EndStatement):
                raise Malformed("this jump is outside a loop or a subroutine") from None

    def _block(self, statements: Sequence[Any]) -> None:
        for statement in statements:
            self.line = statement.span.start_line if statement.span else self.line
            self._step()
            self._statement(statement)

    def _statement(self, node: Any) -> None:
        values = self.values
        match node:
            case ast.QuantumGate():
                self._gate(node.name.name, node.arguments, node)
            case ast.QuantumPhase():
                self._gate("global_phase", [node.argument], node)
            case ast.QuantumMeasurementStatement():
                self._result(node.measure)
                if node.target is not None:
                    values.assign(node.target, None)
            case ast.QuantumReset():
                self._on_each("reset", node.qubits)
            case ast.QuantumBarrier() | ast.DelayInstruction():
                for operand in node.qubits:
                    values.value(operand)
            case ast.ForInLoop() | ast.WhileLoop():
                self._loop(node)
            case ast.BranchingStatement():
                self._scoped(
                    node.if_block if known(values.value(node.condition)) else node.else_block
                )
            case ast.SwitchStatement():
                target = known(values.value(node.target))
                cases = (body for labels, body in node.cases if target in map(values.value, labels))
                if (chosen := next(cases, node.default)) is not None:
                    self._scoped(chosen.statements)
            case ast.Box() | ast.CompoundStatement():
                self._scoped(node.body if isinstance(node, ast.Box) else node.statements)
            case ast.ClassicalAssignment():
                values.assign(node.lvalue, self._result(node.rvalue, node))
            case ast.ExpressionStatement():
                self._result(node.expression)
            case ast.BreakStatement() | ast.ContinueStatement() | ast.EndStatement():
                raise _Jump(node)
            case ast.ReturnStatement():
                raise _Jump(node, self._result(node.expression))
            case _:
                self._declaration(node)

    def _declaration(self, node: Any) -> None:
        values = self.values
        match node:
            case ast.Include():
                self._library |= {*standard_classes(), *_SPELLINGS} - {"global_phase"}
            case ast.QubitDeclaration():
                size = 1 if node.size is None else values.size(node.size)
                wires = range(self.n_qubits, self.n_qubits + size)
                if wires.stop > MOST_WIRES:
                    raise Unsupported(f"the registers are past the limit of {MOST_WIRES} wires")
                held = Qubit(wires[0]) if node.size is None else Qubits(wires)
                values.declare(node.qubit.name, Variable(held, is_constant=True))
                self.n_qubits, self.registers[node.qubit.name] = wires.stop, size
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration():
                variable = values.typed(node.type, self._result(node.init_expression))
                variable.is_constant = isinstance(node, ast.ConstantDeclaration)
                values.declare(node.identifier.name, variable)
            case ast.IODeclaration():
                variable = values.typed(node.type, None)
                if node.io_identifier is ast.IOKeyword.input:
                    variable.value = _inputs(node.identifier.name, variable.value, variable.kind)
                values.declare(node.identifier.name, variable)
            case ast.AliasStatement():
                values.declare(node.target.name, Variable(values.value(node.value)))
            case ast.QuantumGateDefinition() | ast.SubroutineDefinition() | ast.ExternDeclaration():
                if node.name.name in self._definitions:
                    raise Malformed(f"{node.name.name!r} is defined twice")
                self._definitions[node.name.name] = node
            case ast.CalibrationDefinition():
                self._definitions.setdefault(f"defcal {node.name.name}", node)
            case _ if type(node).__name__ not in _IGNORED:
                raise Unsupported(f"{type(node).__name__} is not read")

    def _step(self) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise Unsupported(f"the program runs past the limit of {_MOST_STEPS} statements")

    def _expect(self, count: int) -> None:
        if self._count + count > MOST_GATES:
            raise Unsupported(f"the program expands past the limit of {MOST_GATES} gates")

    @contextlib.contextmanager
    def _scope(self, variables: dict[str, Variable], is_closed: bool = False) -> Iterator[None]:
        """A gate or a subroutine is closed: it does not see its caller's variables."""
        values, outer = self.values, self.values.scope
        seen = [values.globals, values.constants] if is_closed else outer.maps
        values.scope = ChainMap(variables, *seen)
        try:
            yield
        finally:
            values.scope = outer

    def _scoped(self, statements: Sequence[Any]) -> None:
        with self._scope({}):
            self._block(statements)

    def _result(self, node: Any, assignment: Any = None) -> Any:
        """The value of a right-hand side. It is None if only a run of the circuit could tell."""
        if isinstance(node, ast.QuantumMeasurement):
            self._on_each("measure", node.qubit)
            return None
        try:
            value = None if node is None else self.values.value(node)
            if assignment is not None and (symbol := assignment.op.name[:-1]):
                return classical.binary(symbol, self.values.value(assignment.lvalue), value)
            return value
        except NotKnown:
            # A subroutine that was cut short or passed over may have had gates to add.
            if self._sizes.calls_subroutines(node):
                raise
            return None

    def _loop(self, node: Any) -> None:
        for variables in self._rounds(node):
            self._step()
            try:
                with self._scope(variables):
                    self._scoped(node.block)
            except _Jump as jump:
                if isinstance(jump.statement, ast.BreakStatement):
                    break
                if not isinstance(jump.statement, ast.ContinueStatement):
                    raise

    def _rounds(self, node: Any) -> Iterator[dict[str, Variable]]:
        if isinstance(node, ast.WhileLoop):
            if isinstance(node.while_condition, ast.BooleanLiteral) and node.while_condition.value:
                self._expect(self._sizes.of_loop(node, range(MOST_GATES + 1)))
            while known(self.values.value(node.while_condition)):
                yield {}
            return
        rounds = self.values.values_of(node.set_declaration)
        self._expect(self._sizes.of_loop(node, rounds))
        for value in rounds:
            yield {node.identifier.name: self.values.typed(node.type, value)}

    def _call_function(self, name: str, arguments: list[Any]) -> Any:
        definition = self._definitions.get(name)
        if isinstance(definition, ast.ExternDeclaration):
            raise Unsupported(f"{name!r} is extern, so its value is not known here")
        if not isinstance(definition, ast.SubroutineDefinition):
            return classical.built_in(name, arguments)
        if len(arguments) != len(definition.arguments):
            raise Malformed(f"{name} takes {len(definition.arguments)} arguments")
        self._expect(self._sizes.of(name))
        with self._scope({}, is_closed=True):
            for formal, value in zip(definition.arguments, arguments, strict=True):
                self.values.declare(formal.name.name, self._argument(formal, value))
            try:
                self._scoped(definition.body)
            except _Jump as jump:
                if not isinstance(jump.statement, ast.ReturnStatement):
                    raise
                if definition.return_type is not None:
                    return self.values.typed(definition.return_type, jump.value).value
        return None

    def _argument(self, formal: Any, value: Any) -> Variable:
        if isinstance(formal, ast.QuantumArgument):
            qubits = _qubits(value)
            if len(qubits) != (1 if formal.size is None else self.values.size(formal.size)):
                raise Malformed(f"the argument {formal.name.name} is given {len(qubits)} qubits")
            return Variable(Qubit(qubits[0]) if formal.size is None else qubits, is_constant=True)
        if isinstance(formal.type, ast.ArrayReferenceType):
            return Variable(value)
        return self.values.typed(formal.type, value)

    def _on_each(self, name: str, operand: Any) -> None:
        qubits = _qubits(self.values.value(operand))
        self._expect(len(qubits))
        self._count += len(qubits)
        self.calls += (Call(name, (qubit,), self.line) for qubit in qubits)

    def _gate(self, name: str, arguments: Sequence[Any], node: Any) -> None:
        angles = tuple(
            classical.real(self.values.real_value(each, self.line)) for each in arguments
        )
        modifiers = tuple(self._modifier(each) for each in node.modifiers)
        n_controls = sum(count for kind, count in modifiers if kind.endswith("ctrl"))
        operands = [self.values.value(each) for each in node.qubits]
        if isinstance(node, ast.QuantumPhase):
            definition, arity, operands = None, (1, 0), operands[:n_controls]
        elif definition := self._definition(name):
            arity = len(definition.arguments), len(definition.qubits)
        else:
            arity = _arity(name := _SPELLINGS.get(name, name))
        if (len(angles), len(operands) - n_controls) != arity:
            raise Malformed(
                f"{name} takes {arity[0]} angles and {arity[1] + n_controls} qubits, "
                f"got {len(angles)} and {len(operands)}"
            )
        rows, line = _broadcast(operands), self.line
        weight = 1 + _GATES_PER_CONTROL * max(n_controls - 2, 0)
        self._expect(len(rows) * weight * (1 if definition is None else self._sizes.of(name)))
        for qubits in rows:
            if definition is not None and not modifiers:
                self._expand(definition, angles, qubits)
                continue
            before, body = self._count, None
            if definition is not None:
                outer, self.calls = self.calls, []
                self._expand(definition, angles, range(arity[1]))
                body, self.calls = self.calls, outer
            self._count = before + max(self._count - before, 1) * weight
            has_angles = bool(angles) if body is None else not all(call.is_fixed for call in body)
            is_fixed = self._is_fixed or not has_angles
            self.calls.append(Call(name, qubits, line, angles, modifiers, body, is_fixed))

    def _definition(self, name: str) -> Any:
        """A file's own definition wins over the library's. None stands for the library's."""
        if isinstance(definition := self._definitions.get(name), ast.QuantumGateDefinition):
            return definition
        if name in self._library:
            return None
        if f"defcal {name}" in self._definitions:
            raise Unsupported(f"{name!r} is defined only by pulses: give it a gate definition")
        hint = ': add include "stdgates.inc";' if name in standard_classes() else ""
        raise Malformed(f"the gate {name!r} is not defined{hint}")

    def _expand(self, definition: Any, angles: Sequence[Any], qubits: Sequence[int]) -> None:
        formal = (each.name for each in (*definition.arguments, *definition.qubits))
        given = (Variable(value, is_constant=True) for value in (*angles, *map(Qubit, qubits)))
        was_fixed = self._is_fixed
        self._is_fixed |= not angles and is_fixed_name(definition.name.name)
        with self._scope(dict(zip(formal, given, strict=True)), is_closed=True):
            self._block(definition.body)
        self._is_fixed = was_fixed

    def _modifier(self, node: Any) -> tuple[str, Any]:
        kind = node.modifier.name
        if node.argument is None:
            return kind, 1
        if kind == "pow":
            return kind, known(self.values.exponent(node.argument, self.line))
        return kind, self.values.size(node.argument)


@functools.cache
def _arity(name: str) -> tuple[int, int]:
    gate = get_standard_gate_name_mapping()[name]
    return len(gate.params), gate.num_qubits


def _inputs(name: str, shaped: Any, kind: str) -> Any:
    if kind not in ("float", "angle"):
        raise Unsupported(f"the input {name!r} is of type {kind}: only a float or an angle is read")
    if isinstance(shaped, list):
        return [_inputs(f"{name}[{index}]", each, kind) for index, each in enumerate(shaped)]
    return Parameter(name)


def _qubits(value: Any) -> Qubits:
    if not isinstance(value, Qubit | Qubits):
        raise Malformed("qubits are needed here")
    return Qubits([value]) if isinstance(value, Qubit) else value


def _broadcast(operands: Sequence[Any]) -> list[tuple[int, ...]]:
    """The qubits of each application of a gate whose operands may be whole registers."""
    registers = [_qubits(each) for each in operands]
    lengths = {len(register) for register in registers} - {1}
    if len(lengths) > 1:
        raise Malformed(f"registers of the sizes {sorted(lengths)} cannot be paired")
    rows = [
        tuple(int(register[index % len(register)]) for register in registers)
        for index in range(max(lengths, default=1))
    ]
    if any(len(set(row)) != len(row) for row in rows):
        raise Malformed("a gate names one qubit twice")
    return rows
