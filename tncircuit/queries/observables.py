"""Observables and bit strings as users give them, checked and put in one form."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.gates import stacked
from tncircuit.description.qiskit_expressions import is_qiskits
from tncircuit.extras import import_extra

_PAULIS = {
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}

# With the projectors of Qiskit's SparseObservable.
_LETTERS = _PAULIS | {
    letter: (np.eye(2) + sign * _PAULIS[axis]) / 2
    for axis, pair in {"X": "+-", "Y": "rl", "Z": "01"}.items()
    for letter, sign in zip(pair, (1, -1), strict=True)
}


class Factor(NamedTuple):
    """A matrix on some output bits. `letter` names it, if it has a name."""

    wires: tuple[int, ...]
    matrix: Array
    letter: str = ""


@dataclass(frozen=True)
class Observable:
    """The sum of each coefficient times the product of its term's factors."""

    terms: Sequence[Sequence[Factor]]
    coefficients: Array
    is_hermitian: bool

    @property
    def is_pauli_sum(self) -> bool:
        return all(factor.letter in _PAULIS for term in self.terms for factor in term)

    @property
    def arrays(self) -> list[Array]:
        return [self.coefficients, *(f.matrix for term in self.terms for f in term if not f.letter)]


def read_wires(wires: Any, n_wires: int) -> tuple[int, ...]:
    given = range(n_wires) if wires is None else np.atleast_1d(arrays.to_numpy(wires)).tolist()
    try:
        chosen = tuple(map(operator.index, given))
    except TypeError:
        raise TypeError(f"wires must be whole numbers, got {wires!r}") from None
    if not chosen or len(set(chosen)) != len(chosen) or not all(0 <= w < n_wires for w in chosen):
        raise ValueError(f"wires must be different ones from 0 to {n_wires - 1}, got {wires}")
    return chosen


def read_bits(bits: Any, n_wires: int) -> Array:
    """A vector of zeros and ones. Only its shape can be checked while it is traced."""
    digits = bits
    if isinstance(bits, str | list | tuple):
        digits = [{"0": 0, "1": 1}.get(bit, -1) if isinstance(bit, str) else bit for bit in bits]
    vector = arrays.as_array(stacked(digits))
    if arrays.is_traced(vector) and vector.shape == (n_wires,):
        return vector
    if vector.shape != (n_wires,) or not set(arrays.to_numpy(vector).tolist()) <= {0, 1, "0", "1"}:
        raise ValueError(f"bits must be {n_wires} zeros and ones, one a wire, got {bits!r}")
    return arrays.to_numpy(vector).astype(int)


def read_observable(observable: Any, wires: tuple[int, ...]) -> Observable:
    if is_qiskits(observable):
        return _from_qiskit(observable, wires)
    if isinstance(observable, str):
        observable = {observable: 1.0}
    if isinstance(observable, Mapping):
        terms = [_pauli_string(string, wires) for string in observable]
        return _sum(terms, stacked([_number(value) for value in observable.values()]))
    if hasattr(observable, "toarray"):
        observable = observable.toarray()
    matrix, shape = _numeric(observable, "an observable"), (1 << len(wires),) * 2
    if tuple(matrix.shape) != shape:
        raise ValueError(
            f"an observable on {len(wires)} wires has shape {shape}, got {tuple(matrix.shape)}: "
            "pass the wires that it acts on"
        )
    is_hermitian = not arrays.is_traced(matrix) and _is_hermitian(arrays.to_numpy(matrix))
    return Observable([[Factor(wires, matrix)]], np.ones(1), is_hermitian)


def _is_hermitian(matrix: Any) -> bool:
    return bool(abs(matrix - matrix.conj().T).max() <= 1e-14 * abs(matrix).max())


def _pauli_string(string: Any, wires: tuple[int, ...]) -> list[Factor]:
    if not isinstance(string, str) or len(string) != len(wires) or not set(string) <= set("IXYZ"):
        raise ValueError(
            f"a Pauli string needs one of I, X, Y, Z for each of its {len(wires)} wires, "
            f"got {string!r}: name the wires, as in expectation('ZZ', wires=[0, 1])"
        )
    return _product(string, wires)


def _product(letters: str, wires: Sequence[int]) -> list[Factor]:
    # An identity needs no tensor, and would only widen the light cone.
    pairs = zip(letters, wires, strict=True)
    return [Factor((wire,), _LETTERS[letter], letter) for letter, wire in pairs if letter != "I"]


def _sum(terms: Sequence[Sequence[Factor]], coefficients: Array) -> Observable:
    if not terms:
        return Observable([[]], np.zeros(1), True)
    if not arrays.carries_derivative(coefficients) and not np.any(do("imag", coefficients)):
        coefficients = coefficients.real
    return Observable(terms, coefficients, arrays.dtype_of(coefficients).kind != "c")


def _number(value: Any) -> Array:
    number = _numeric(value, "a coefficient")
    if number.ndim:
        raise ValueError(f"a coefficient is one number, got shape {tuple(number.shape)}")
    return number


def _numeric(value: Any, what: str) -> Array:
    array = arrays.as_array(stacked(value))
    if arrays.dtype_of(array).kind not in "biufcV":
        raise TypeError(
            f"{what} must be numeric, got {value!r:.80}: write a sum of Pauli strings as a dict of "
            "numbers, such as {'ZI': 0.5, 'XX': 1.0}"
        )
    if arrays.carries_derivative(array):
        return array
    concrete = arrays.to_numpy(array)
    if not np.isfinite(concrete).all():
        raise ValueError(f"{what} must be finite, got NaN or infinity")
    return concrete.astype(complex)


def _from_qiskit(observable: Any, wires: tuple[int, ...]) -> Observable:
    """The operator's qubit i acts on `wires[i]`."""
    info = import_extra("qiskit.quantum_info", "qiskit")
    if (n_qubits := getattr(observable, "num_qubits", None)) != len(wires):
        raise ValueError(
            f"this {type(observable).__name__} acts on {n_qubits} qubits, not {len(wires)}: pass "
            "the wires that it acts on, its qubit 0 first"
        )
    if isinstance(observable, info.Pauli):
        observable = info.SparsePauliOp(observable)
    if isinstance(observable, info.SparsePauliOp | info.SparseObservable):
        rows = observable.to_sparse_list()
        terms = [_product(letters, [wires[q] for q in qubits]) for letters, qubits, _ in rows]
        return _sum(terms, _numeric([row[2] for row in rows], "a coefficient"))
    if isinstance(observable, info.PauliList | info.Statevector):
        raise TypeError(
            f"a {type(observable).__name__} is no operator: pass a SparsePauliOp or an Operator"
        )
    return read_observable(info.Operator(observable).data, wires[::-1])
