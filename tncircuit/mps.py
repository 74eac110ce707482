"""A circuit's state as a matrix product state, which may be an approximation."""

import numbers
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from tncircuit import arrays
from tncircuit.arrays import ArrayLike, Result
from tncircuit.description.lowering import lower
from tncircuit.description.structure import Numbers, Structure, Values
from tncircuit.execution.backends import choose_backend, precision_scope
from tncircuit.queries import arguments
from tncircuit.queries.answers import check_unitary
from tncircuit.queries.chain import Chain
from tncircuit.queries.observables import Observables
from tncircuit.torch_modes import shielded

if TYPE_CHECKING:
    import quimb.tensor as qtn

# A mean is then good to about a thousandth.
_QUIET_LOSS = 1e-6


@shielded
class MatrixProductState:
    """From `Circuit.mps`. Its queries are the circuit's, and have no derivatives by its gates."""

    def __init__(
        self,
        source: Structure,
        given: Numbers,
        max_bond: int | None,
        cutoff: float,
        initial_state: str | None,
    ) -> None:
        from tncircuit.queries.chain_building import evolved, with_real_swaps  # It loads quimb.

        start = "0" * source.n_wires if initial_state is None else initial_state
        _check_options(max_bond, cutoff, start, source.n_wires)
        # The product leaves out a tensor that PyTorch is told not to follow for now.
        if any(arrays.carries_derivative(pool * 1) for pool in given if arrays.is_live(pool)):
            raise TypeError(
                "mps() has no derivatives, and needs concrete parameters: call it outside jit, "
                "grad and vmap, or under torch.no_grad()"
            )
        structure, values = lower(with_real_swaps(source), given)
        self._library, self._dtype = choose_backend(None, [], values), values.dtype
        check_unitary(values := Values(*map(arrays.to_numpy, values)))
        # Rounding to single precision would otherwise count as truncation.
        values = Values(*(_polar(pool) if pool.ndim == 3 else pool for pool in values))
        self._quimbs, sites, self._fidelity = evolved(structure, values, start, max_bond, cutoff)
        self._chain = Chain(sites)
        if 1 - self._fidelity > _QUIET_LOSS:
            remedy = "raise max_bond" if self.bond == max_bond else "lower cutoff"
            warnings.warn(
                f"this state is truncated, to an estimated fidelity of {self._fidelity:.7g}: "
                f"{remedy} until the answers settle",
                stacklevel=1,
            )

    @property
    def n_wires(self) -> int:
        return len(self._chain.sites)

    @property
    def fidelity(self) -> float:
        """An estimate of |<exact|this>|^2: the product of the weights that each truncation kept."""
        return self._fidelity

    @property
    def bond(self) -> int:
        """The largest bond dimension."""
        return self._chain.bond

    def to_quimb(self) -> "qtn.MatrixProductState":
        """A copy, of unit norm, with wire i at site i."""
        copy = self._quimbs.copy(deep=True)
        copy.permute_arrays("lrp")
        return copy

    def state(self, *, backend: str | None = None) -> Result:
        return self._result(self._chain.state(), backend)

    def amplitude(
        self, bits: str | Sequence[str] | ArrayLike, *, backend: str | None = None
    ) -> Result:
        known = arrays.to_numpy(arguments.read_bits(bits, self.n_wires))
        found = self._chain.amplitudes(known.reshape(-1, self.n_wires))
        return self._result(found.reshape(known.shape[:-1]), backend)

    def expectation(
        self,
        observable: Any,
        wires: int | Sequence[int] | None = None,
        *,
        backend: str | None = None,
    ) -> Result:
        asked = Observables(observable, wires, self.n_wires)
        means = np.array([self._chain.mean(term) for term in asked.terms], complex)
        if live := arrays.live_backend(asked.arrays):
            return cast(Result, asked.combined(self._result(means, backend or live)))
        return self._result(asked.combined(means), backend)

    def probabilities(
        self, wires: int | Sequence[int] | None = None, *, backend: str | None = None
    ) -> Result:
        chosen = arguments.read_table_wires(wires, self.n_wires, 16, 1)
        return self._result(self._chain.probabilities(chosen), backend)

    def density_matrix(
        self, wires: int | Sequence[int] | None = None, *, backend: str | None = None
    ) -> Result:
        chosen = arguments.read_table_wires(wires, self.n_wires, 16, 2)
        return self._result(self._chain.density_matrix(chosen), backend)

    def entropy(self, wires: int | Sequence[int], *, backend: str | None = None) -> Result:
        side = arguments.smaller_side(arguments.read_wires(wires, self.n_wires), self.n_wires)
        return self._result(self._chain.entropy(side), backend)

    def sample(self, shots: int, seed: Any = 0, *, backend: str | None = None) -> Result:
        rng = arguments.generator(arguments.read_seed(seed))
        return self._result(
            self._chain.sample(arguments.read_shots(shots, self.n_wires), rng), backend
        )

    def __repr__(self) -> str:
        size = f"{self.n_wires} wires, bond {self.bond}"
        return f"MatrixProductState({size}, fidelity {self.fidelity:.7g})"

    def _result(self, value: Any, backend: str | None) -> Result:
        library = choose_backend(backend or self._library, [], [])
        kinds = {"c": self._dtype, "f": arrays.real_dtype(self._dtype), "i": np.dtype(np.int32)}
        with precision_scope(library, self._dtype, []):
            return cast(Result, arrays.convert(value, library, kinds[value.dtype.kind])[()])


def _polar(matrices: Any) -> Any:
    left, _, right = np.linalg.svd(matrices.astype(complex))
    return left @ right


def _check_options(max_bond: Any, cutoff: Any, start: Any, n_wires: int) -> None:
    if max_bond is not None and not (isinstance(max_bond, numbers.Integral) and int(max_bond) > 0):
        raise ValueError(f"max_bond must be a whole number from 1, or None, got {max_bond!r}")
    if not (isinstance(cutoff, numbers.Real) and 0 <= float(cutoff) < 1):
        raise ValueError(
            f"cutoff is the weight that a cut may drop, from 0 to under 1: got {cutoff!r}"
        )
    if not isinstance(start, str):
        raise TypeError("mps() starts from a string of bits: prepare any other state with gates")
    arguments.read_bits(start, n_wires)
