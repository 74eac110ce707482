"""Observables as users give them, checked and put in one form."""

import functools
from collections import defaultdict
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
from tncircuit.memory import require_memory
from tncircuit.queries.arguments import read_wires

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

# A sparse matrix on more wires than this stays sparse.
_FEW_WIRES = 5


class Local(NamedTuple):
    """A matrix on some output bits, which may be SciPy's sparse COO. `letter` may name it."""

    wires: tuple[int, ...]
    matrix: Any
    letter: str = ""

    @property
    def is_sparse(self) -> bool:
        return hasattr(self.matrix, "tocoo")


@dataclass(frozen=True, eq=False)
class Monomial:
    """A product of matrices on different wires."""

    factors: tuple[Local, ...]

    @functools.cached_property
    def pauli_wires(self) -> tuple[list[int], list[int]] | None:
        """For a Pauli string, the wires that it flips, and those that give its sign."""
        if not all(factor.letter in _PAULIS for factor in self.factors):
            return None
        flips, signs = ([f.wires[0] for f in self.factors if f.letter in s] for s in ("XY", "ZY"))
        return flips, signs


class Observable(NamedTuple):
    """The sum of each coefficient times its term."""

    terms: Sequence[Monomial]
    coefficients: Array
    is_hermitian: bool


class Observables:
    """One observable or a list of them, with each term that they share only once."""

    def __init__(self, given: Any, wires: Any, n_wires: int) -> None:
        if isinstance(given, np.ndarray) and given.dtype.kind == "U":
            given = given.tolist()
        self._is_list = _is_list(given)
        pairs = (
            [each if _is_placed(each) else (each, wires) for each in given]
            if self._is_list
            else [(given, wires)]
        )
        self._each = [_read(each, read_wires(where, n_wires)) for each, where in pairs]
        self.terms = list({term: None for each in self._each for term in each.terms})

    @property
    def arrays(self) -> list[Array]:
        matrices = (f.matrix for t in self.terms if not t.pauli_wires for f in t.factors)
        return [*(each.coefficients for each in self._each), *matrices]

    def combined(self, means: Array) -> Array:
        """From the means of `terms` along the last axis."""
        backend, dtype = arrays.backend_of(means), arrays.dtype_of(means)
        if any(arrays.dtype_of(each.coefficients).kind == "c" for each in self._each):
            means = arrays.convert(means, backend, dtype := arrays.complex_dtype(dtype))
        column = {term: index for index, term in enumerate(self.terms)}
        by_length = defaultdict(list)
        for index, each in enumerate(self._each):
            by_length[len(each.terms)].append(index)
        sums = []
        for members in by_length.values():
            columns = np.array([[column[term] for term in self._each[i].terms] for i in members])
            weights = arrays.convert(
                stacked([self._each[i].coefficients for i in members]), backend, dtype
            )
            own = _taken(means, columns.ravel()).reshape(*means.shape[:-1], *columns.shape)
            sums.append((own * do("broadcast_to", weights, own.shape)).sum(-1))
        order = np.argsort([index for members in by_length.values() for index in members])
        totals = _taken(do("concatenate", sums, -1), order)
        totals = totals.real if all(each.is_hermitian for each in self._each) else totals
        return totals if self._is_list else totals[..., 0][()]


def _taken(array: Array, places: Any) -> Array:
    return array if np.array_equal(places, range(array.shape[-1])) else array[..., places]


def _is_list(given: Any) -> bool:
    """Whether this holds observables, and not the rows of a matrix."""
    if not isinstance(given, list | tuple):
        is_qiskits_list = is_qiskits(given) and type(given).__name__ == "PauliList"
        return is_qiskits_list or getattr(given, "ndim", 0) == 3
    if not given:
        raise ValueError("the list of observables is empty: name at least one")
    return any(map(_is_observable, given)) or any(map(_is_placed, given))


def _is_observable(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return (
            bool(given)
            and all(np.ndim(row) == 1 for row in given if not isinstance(row, str))
            and not isinstance(given[0], str)
        )
    return isinstance(given, str | Mapping) or is_qiskits(given) or getattr(given, "ndim", 0) == 2


def _is_placed(given: Any) -> bool:
    return isinstance(given, list | tuple) and len(given) == 2 and _is_observable(given[0])


def _read(observable: Any, wires: tuple[int, ...]) -> Observable:
    if is_qiskits(observable):
        return _from_qiskit(observable, wires)
    if isinstance(observable, str):
        observable = {str(observable): 1.0}
    if isinstance(observable, Mapping):
        terms = [_pauli_string(string, wires) for string in observable]
        return _sum(terms, _coefficients(list(observable.values())))
    sparse, shape = _sparse(observable), (1 << len(wires),) * 2
    matrix: Any = _numeric(observable, "an observable") if sparse is None else sparse
    if tuple(matrix.shape) != shape:
        raise ValueError(
            f"an observable on {len(wires)} wires has shape {shape}, got {tuple(matrix.shape)}: "
            "pass the wires that it acts on"
        )
    if sparse is not None and len(wires) <= _FEW_WIRES:
        matrix = matrix.toarray()
    is_hermitian = not arrays.is_hidden(matrix) and _is_hermitian(matrix)
    return Observable([Monomial((Local(wires, matrix),))], np.ones(1), is_hermitian)


def _sparse(matrix: Any) -> Any:
    """SciPy's COO for a sparse matrix of SciPy, JAX or PyTorch, and None for anything else."""
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        values, places = entries.data, (entries.row, entries.col)
    elif "sparse" in str(getattr(matrix, "layout", "")):
        entries = matrix.to_sparse_coo().coalesce()
        values, places = entries.values(), tuple(arrays.to_numpy(entries.indices()))
    elif type(matrix).__name__ in ("BCOO", "BCSR"):
        entries = matrix.to_bcoo() if hasattr(matrix, "to_bcoo") else matrix
        values, places = entries.data, tuple(np.asarray(entries.indices).T)
    else:
        return None
    from scipy.sparse import coo_array

    if arrays.carries_derivative(values):
        raise TypeError(
            "a sparse observable cannot be traced or trained: weigh the means of fixed ones"
        )
    require_memory(
        "this sparse observable", 16 * int(matrix.shape[0]), 4, "write it as Pauli strings"
    )
    result = coo_array((_numeric(values, "an observable"), places), tuple(matrix.shape))
    result.sum_duplicates()
    return result


def _is_hermitian(given: Any) -> bool:
    matrix = given.tocsr() if hasattr(given, "tocoo") else arrays.to_numpy(given)
    return bool(abs(matrix - matrix.conj().T).max() <= 1e-14 * abs(matrix).max())


def _pauli_string(string: Any, wires: tuple[int, ...]) -> Monomial:
    if not isinstance(string, str) or len(string) != len(wires) or not set(string) <= set("IXYZ"):
        raise ValueError(
            f"a Pauli string needs one of I, X, Y, Z for each of its {len(wires)} wires, "
            f"got {string!r}: name the wires, as in expectation('ZZ', wires=[0, 1])"
        )
    return _product(string, wires)


@functools.lru_cache(maxsize=2**14)
def _product(letters: str, wires: tuple[int, ...]) -> Monomial:
    # An identity needs no tensor, and would only widen the light cone.
    pairs = zip(letters, wires, strict=True)
    return Monomial(tuple(Local((w,), _LETTERS[each], each) for each, w in pairs if each != "I"))


def _sum(terms: Sequence[Monomial], coefficients: Array) -> Observable:
    if not terms:
        return Observable([Monomial(())], np.zeros(1), True)
    if not arrays.carries_derivative(coefficients) and not np.any(do("imag", coefficients)):
        coefficients = coefficients.real
    return Observable(terms, coefficients, arrays.dtype_of(coefficients).kind != "c")


def _coefficients(values: list[Any]) -> Array:
    if all(isinstance(value, int | float | complex) for value in values):
        return _numeric(np.array(values, complex), "a coefficient")
    numbers = [_numeric(value, "a coefficient") for value in values]
    if shape := next((number.shape for number in numbers if number.ndim), None):
        raise ValueError(f"a coefficient is one number, got shape {tuple(shape)}")
    # A constant must not make a real, trained coefficient complex.
    return stacked([n if arrays.is_live(n) or np.imag(n) else n.real for n in numbers])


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
        terms = [_product(letters, (*(wires[q] for q in qubits),)) for letters, qubits, _ in rows]
        return _sum(terms, _numeric([row[2] for row in rows], "a coefficient"))
    if isinstance(observable, info.Statevector):
        raise TypeError(
            f"a {type(observable).__name__} is no operator: pass a SparsePauliOp or an Operator"
        )
    return _read(info.Operator(observable).data, wires[::-1])
