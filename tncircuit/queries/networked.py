"""Answers from the network of circuit |0...0>, which is never formed as a vector."""

from collections.abc import Iterable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.structure import Structure, Values
from tncircuit.queries.contraction import Job, Search, contract
from tncircuit.queries.networks import (
    Measured,
    Network,
    Term,
    amplitude_network,
    doubled_network,
    light_cone,
    tidied,
)
from tncircuit.queries.observables import Factor, Observable
from tncircuit.queries.operations import (
    LiveNumbers,
    is_live,
    operations_of,
    with_diagonals_restored,
)
from tncircuit.queries.propagation import ZERO, Remainder, propagate
from tncircuit.queries.routes import STEP_COST


class NetworkedState:
    def __init__(self, structure: Structure, values: Values, backend: str, search: Search) -> None:
        self.structure, self.values, self.backend, self.search = structure, values, backend, search
        self.live, self.order = LiveNumbers(), structure.output_order
        self.noise = 1e-12 if values.dtype == np.complex128 else 3e-7
        # An explicit path counts one tensor for each gate and for each end of a wire.
        self.is_literal = isinstance(search.optimize, tuple)
        search.spend(2 * STEP_COST * len(structure.slots))

    def amplitude(self, bits: Array) -> Array:
        state = self._state()
        if isinstance(bits, jax.Array):
            ends = self.live.tensor(jnp.stack([bits == 0, bits == 1], 1))
        else:
            ends = np.eye(2, dtype=complex)[bits]
        if not is_live(ends) and not self.is_literal:
            # The bits are a product state too, which goes backwards through what is left.
            backwards = (operation.transposed() for operation in reversed(state.operations))
            bra = propagate(backwards, ends[np.argsort(self.order)].tolist(), self.noise)
            middle = [operation.transposed() for operation in reversed(bra.operations)]
            state = Remainder(state.vectors, middle, state.factor * bra.factor)
            ends = np.array(bra.vectors, complex)[list(self.order)]
        network = amplitude_network(state, zip(self.order, ends, strict=True))
        return self._contracted([network], state.factor)[0]

    def term_means(self, observable: Observable) -> Array:
        terms = [[self._measured(factor) for factor in term] for term in observable.terms]
        factors = [factor for term in terms for factor in term]
        state = self._state(
            [wire for factor in factors for wire in factor.wires],
            [wire for factor in factors if not factor.is_diagonal for wire in factor.wires],
        )
        self.search.spend(STEP_COST // 16 * len(terms) * len(state.operations))
        return self._contracted(doubled_network(state, term) for term in terms)

    def probabilities(self, bits: Sequence[int]) -> Array:
        wires = [self.order[bit] for bit in bits]
        # The result itself is no intermediate tensor.
        self.search.limit = max(self.search.limit, 1 << len(wires))
        table = self._contracted([doubled_network(self._state(wires), [], wires)]).real.reshape(-1)
        return do("clip", table, 0, None)  # Rounding may leave a zero just below it.

    def detached(self) -> Remainder:
        """The state at the present numbers, through which no derivative passes."""
        self.values = Values(*map(arrays.to_numpy, self.values))
        return self._state()

    def _state(self, support: Sequence[int] | None = None, mixed: Sequence[int] = ()) -> Remainder:
        """The state, or as much of it as an observable on `support` can tell."""
        start = [ZERO] * self.structure.n_wires
        operations = operations_of(self.structure, self.values, self.live)
        if self.is_literal:
            return Remainder(start, operations)
        operations = with_diagonals_restored(operations)
        if support is not None:
            operations = light_cone(operations, support, mixed).operations
        return propagate(operations, start, self.noise)

    def _measured(self, factor: Factor) -> Measured:
        wires, tensor = (
            tuple(self.order[bit] for bit in factor.wires),
            self.live.tensor(factor.matrix),
        )
        if not (is_live(tensor) or self.is_literal or np.any(tensor - np.diag(tensor.diagonal()))):
            return Measured(wires, tensor.diagonal().reshape((2,) * len(wires)))
        return Measured(wires, tensor.reshape((2,) * 2 * len(wires)))

    def _contracted(self, networks: Iterable[Network], factor: complex = 1) -> Array:
        jobs = [self._job(network, factor) for network in networks]
        return contract(jobs, self.live, self.backend, self.values.dtype, self.search.limit)

    def _job(self, network: Network, factor: complex) -> Job:
        terms, output = network
        self.search.spend(STEP_COST * len(terms))
        if self.is_literal:
            terms = [Term(i, tensor[None] if is_live(tensor) else tensor) for i, tensor in terms]
            return self.search.job(Network(terms, output), may_simplify=False)
        return self.search.job(
            tidied(Network([Term((), np.array(factor, complex)), *terms], output))
        )
