"""Standard gates as OpenQASM text.

Qiskit's printers drop global phases, and use gates that the original qelib1.inc lacks.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from tncircuit.description.expressions import Expression, Parameter, name_order
from tncircuit.description.recognition import Form
from tncircuit.description.standard import STANDARD, Call
from tncircuit.extras import import_extra
from tncircuit.interchange.qiskit_writer import to_qiskit

_SHARED = "x y z h s sdg t tdg rx ry rz cx cy cz ch ccx crz"

# The gates of the original qelib1.inc and of stdgates.inc, and their spellings where ours differ.
_INCLUDED = {
    2: {name: name for name in _SHARED.split()} | {"p": "u1", "cp": "cu1", "u": "u3", "cu": "cu3"},
    3: {name: name for name in f"{_SHARED} p sx swap cp crx cry cswap".split()} | {"u": "U"},
}

# What a file defines itself if its include file does not.
_DEFINITIONS: dict[str, Callable[..., list[Call]]] = {
    name: gate.calls for name, gate in STANDARD.items() if gate.calls
}
_DEFINITIONS |= {
    "sx": lambda: [("h", [0]), ("s", [0]), ("h", [0])],
    "sxdg": lambda: [("h", [0]), ("sdg", [0]), ("h", [0])],
    "rzz": lambda t: [("cx", [0, 1]), ("rz", [1], t), ("cx", [0, 1])],
    "crx": lambda t: [("h", [1]), ("crz", [0, 1], t), ("h", [1])],
    "cry": lambda t: [("sx", [1]), ("crz", [0, 1], t), ("sxdg", [1])],
    "cswap": lambda: [("cx", [2, 1]), ("ccx", [0, 1, 2]), ("cx", [2, 1])],
}

_RESERVED = (
    "q U CX cu id phase cphase u1 u2 u3 pi π tau τ euler ℇ OPENQASM include defcalgrammar def cal "
    "defcal gate extern box let break continue if else end return for while in switch case default "
    "pragma input output const readonly mutable qreg qubit creg bool bit int uint float angle nop "
    "complex array void duration stretch gphase inv pow ctrl negctrl durationof delay reset im "
    "measure barrier true false sin cos tan arcsin arccos arctan exp log sqrt"
)


def to_qasm(n_wires: int, forms: Iterable[Form], version: int) -> str:
    import_extra("qiskit", "qiskit")  # Asked for always, although only some gates need it.
    if version not in (2, 3):
        raise ValueError(f"the OpenQASM version must be 2 or 3, got {version!r}")
    forms = list(forms)
    expressions = [a for form in forms for a in form.angles if isinstance(a, Expression)]
    names = sorted({name for each in expressions for name in each.names}, key=name_order)
    if names and version == 2:
        raise ValueError(
            f"OpenQASM 2 has no inputs, and {', '.join(names)} are unbound: bind them, or pass "
            "version=3"
        )
    writer = _Writer(version, names)
    body = list(writer.statements(forms))
    inputs = [f"input float[64] {parameter};" for parameter in writer.inputs.values()]
    library = "qelib1.inc" if version == 2 else "stdgates.inc"
    register = f"qreg q[{n_wires}];" if version == 2 else f"qubit[{n_wires}] q;"
    head = [f"OPENQASM {version}.0;", f'include "{library}";', *inputs, *writer.defined.values()]
    return "\n".join([*head, register, *body, ""])


class _Writer:
    def __init__(self, version: int, names: Sequence[str]) -> None:
        self.version, self.included = version, _INCLUDED[version]
        self.defined: dict[str, str] = {}
        self.inputs: dict[str, Parameter] = {}
        taken = {*_RESERVED.split(), *self.included, *STANDARD}
        for name in sorted(names, key=lambda name: not name.isidentifier()):
            legal = re.sub(r"^(?=\d)|[^\w]", "_", name)
            while legal in taken:
                legal += "_"
            taken.add(legal)
            self.inputs[name] = Parameter(legal)

    def statements(self, forms: Iterable[Form]) -> Iterator[str]:
        phase = 0.0
        for form in self._expressible(forms):
            name, wires = "c" * len(form.controls) + form.name, (*form.controls, *form.wires)
            angles = [
                a.substituted(self.inputs) if isinstance(a, Expression) else a for a in form.angles
            ]
            qubits = [f"q[{wire}]" for wire in wires]
            if name == "global_phase" and isinstance(angles[0], Expression):
                yield f"gphase({_written(angles[0])});"
            elif name == "global_phase":
                phase += form.angles[0]
            elif not form.controls or self._knows(name):
                yield self._call(name, qubits, *angles)
            else:
                yield f"ctrl({len(form.controls)}) @ {self._call(form.name, qubits, *angles)}"
        if phase and self.version == 3:
            yield f"gphase({_written(phase)});"
        elif phase:
            # The format has no global phase. These four gates are one, for a reader that tracks it.
            yield from [self._call("p", ["q[0]"], phase), "x q[0];"] * 2

    def _knows(self, name: str) -> bool:
        return name in self.included or name in _DEFINITIONS

    def _expressible(self, forms: Iterable[Form]) -> Iterator[Form]:
        """OpenQASM 2 has no `ctrl`, so Qiskit synthesises the controlled gates that it lacks."""
        qiskit = import_extra("qiskit", "qiskit")
        for form in forms:
            count, wires = len(form.controls), (*form.controls, *form.wires)
            if self.version == 3 or not count or self._knows("c" * count + form.name):
                yield form
                continue
            places = tuple(range(len(wires)))
            alone = to_qiskit(
                len(wires), [Form(form.name, places[count:], form.angles, places[:count])]
            )
            parts = qiskit.transpile(
                alone, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
            )
            yield Form("global_phase", (), (float(parts.global_phase),))
            for step in parts.data:
                its_wires = tuple(wires[parts.find_bit(qubit).index] for qubit in step.qubits)
                yield Form(step.name, its_wires, tuple(map(float, step.params)))

    def _call(self, name: str, qubits: Sequence[str], *angles: Any) -> str:
        if name not in self.included and name not in self.defined:
            formal = [Parameter(f"t{index}") for index in range(len(angles))]
            calls = _DEFINITIONS[name](*formal)
            body = [self._call(n, [f"q{w}" for w in wires], *a) for n, wires, *a in calls]
            own = [f"q{wire}" for wire in range(1 + max(max(call[1]) for call in calls))]
            self.defined[name] = f"gate {_applied(name, own, formal)} {{ {' '.join(body)} }}"
        return f"{_applied(self.included.get(name, name), qubits, angles)};"


def _applied(name: str, qubits: Sequence[str], angles: Sequence[Any]) -> str:
    arguments = f"({','.join(map(_written, angles))})" if angles else ""
    return f"{name}{arguments} {','.join(qubits)}"


def _written(angle: Expression | float) -> str:
    if not isinstance(angle, Expression):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(angle)))
    if re.search(r"\b(abs|sign)\(", text := angle.written(_written)):
        raise ValueError(f"OpenQASM cannot write the angle {angle}: bind its parameters first")
    return text
