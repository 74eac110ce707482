"""Answers from the network of a circuit on a basis state, which is never formed as a vector."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.structure import Structure, Values
from tncircuit.planning.paths import STEP_COST
from tncircuit.queries import sampling
from tncircuit.queries.contraction import contract
from tncircuit.queries.networks import (
    Measured,
    Network,
    Term,
    amplitude_network,
    doubled_network,
    light_cone,
    tidied,
)
from tncircuit.queries.observables import Local, Monomial
from tncircuit.queries.operations import (
    LiveNumbers,
    is_live,
    operations_of,
    with_diagonals_restored,
)
from tncircuit.queries.propagation import ONE, ZERO, Remainder, propagate
from tncircuit.queries.search import Routed, Search

_FLIP = np.array([[0, 1], [1, 0]], complex)


class NetworkedState:
    def __init__(
        self, structure: Structure, values: Values, start: str, backend: str, search: Search
    ) -> None:
        self.structure, self.values, self.backend, self.search = structure, values, backend, search
        self.live, self.order, self.start = LiveNumbers(), structure.output_order, start
        self.noise = 1e-12 if values.dtype == np.complex128 else 3e-7
        # An explicit path counts one tensor for each gate and for each end of a wire.
        self.is_literal = isinstance(search.optimize, tuple)
        search.spend(2 * STEP_COST * len(structure.slots))

    def amplitudes(self, bits: Any) -> Array:
        """For each row of `bits`."""
        state = self._state()
        self.search.spend(STEP_COST * len(state.operations) * (len(bits) - 1))
        if arrays.is_live(bits):
            ends = self.live.tensor(do("stack", [bits == 0, bits == 1], 2))
        else:
            ends = np.eye(2, dtype=complex)[bits]
        return self._contracted(self._closed(state, list(row)) for row in ends).reshape(-1)

    def term_means(self, terms: Sequence[Monomial]) -> Array:
        sums = [list(self._summands(term)) for term in terms]
        factors = [factor for summands in sums for each in summands for factor in each]
        state = self._state(
            [wire for factor in factors for wire in factor.wires],
            [wire for factor in factors if not factor.is_diagonal for wire in factor.wires],
        )
        ends = np.cumsum([len(summands) for summands in sums]).tolist()
        self.search.spend(STEP_COST // 16 * ends[-1] * len(state.operations))
        networks = (doubled_network(state, each) for summands in sums for each in summands)
        means = self._contracted(networks).reshape(-1)
        if len(means) == len(terms):
            return means
        return do("stack", [means[a:b].sum() for a, b in zip([0, *ends], ends, strict=False)])

    def probabilities(self, bits: Sequence[int]) -> Array:
        table = self._table(bits, False).real
        # Rounding may leave a zero just below it. Clipping that would lose its derivatives.
        return table - arrays.detached(do("clip", table, None, 0))

    def density_matrix(self, bits: Sequence[int]) -> Array:
        return self._table(bits, True).reshape(1 << len(bits), -1)

    def sample(self, shots: int, rng: np.random.Generator) -> Array:
        self.values = Values(*map(arrays.to_numpy, self.values))
        return sampling.sample(self._state(), shots, rng, self.search)[list(self.order)].T

    def _table(self, bits: Sequence[int], is_open: bool) -> Array:
        wires = [self.order[bit] for bit in bits]
        # The result itself is no intermediate tensor.
        self.search.limit = max(self.search.limit, 1 << len(wires) * (1 + is_open))
        state = self._state(wires, wires if is_open else ())
        return self._contracted([doubled_network(state, [], wires, is_open)])[0]

    def _state(self, support: Sequence[int] | None = None, mixed: Sequence[int] = ()) -> Remainder:
        """The state, or as much of it as an observable on `support` can tell."""
        operations, n_wires = operations_of(self.structure, self.values, self.live, self.is_literal)
        start = [ONE if bit == "1" else ZERO for bit in self.start.ljust(n_wires, "0")]
        if self.is_literal:
            return Remainder(start, operations)
        operations = with_diagonals_restored(operations)
        if support is not None:
            operations = light_cone(operations, support, mixed).operations
        return propagate(operations, start, self.noise)

    def _closed(self, state: Remainder, ends: list[Any]) -> Network:
        """The state's overlap with a vector on each output, and with zeros on any ancillas."""
        order = [*self.order, *range(len(ends), len(state.vectors))]
        is_known = not is_live(ends[0]) and not self.is_literal
        ends += [np.array(ZERO, complex)] * (len(order) - len(ends))
        if is_known:
            # The bits are a product state too, which goes backwards through what is left.
            backwards = (operation.transposed() for operation in reversed(state.operations))
            bra = propagate(backwards, np.array(ends)[np.argsort(order)].tolist(), self.noise)
            middle = [operation.transposed() for operation in reversed(bra.operations)]
            state = Remainder(state.vectors, middle, state.factor * bra.factor)
            ends = list(np.array(bra.vectors, complex)[order])
        terms, _ = amplitude_network(state, zip(order, ends, strict=True))
        return Network(
            terms if self.is_literal else [Term((), np.array(state.factor, complex)), *terms]
        )

    def _summands(self, term: Monomial) -> Iterator[list[Measured]]:
        """A sparse matrix is a sum of terms that each flip some bits after a diagonal."""
        if not any(factor.is_sparse for factor in term.factors):
            yield [self._measured(factor) for factor in term.factors]
            return
        ((bits, matrix, _),) = term.factors
        wires, flips = tuple(self.order[bit] for bit in bits), matrix.row ^ matrix.col
        patterns = np.unique(flips).tolist() or [0]
        self.search.reserve(len(patterns) << len(wires), "this sparse observable")
        for pattern in patterns:
            diagonal = np.zeros(1 << len(wires), complex)
            diagonal[matrix.col[flips == pattern]] = matrix.data[flips == pattern]
            flipped = (wire for bit, wire in enumerate(reversed(wires)) if pattern >> bit & 1)
            yield [
                Measured(wires, diagonal.reshape((2,) * len(wires))),
                *(Measured((wire,), _FLIP) for wire in flipped),
            ]

    def _measured(self, factor: Local) -> Measured:
        wires = tuple(self.order[bit] for bit in factor.wires)
        tensor = self.live.tensor(factor.matrix)
        if not (is_live(tensor) or self.is_literal or np.any(tensor - np.diag(tensor.diagonal()))):
            return Measured(wires, tensor.diagonal().reshape((2,) * len(wires)))
        return Measured(wires, tensor.reshape((2,) * 2 * len(wires)))

    def _contracted(self, networks: Iterable[Network]) -> Array:
        routed = [self._routed(network) for network in networks]
        if not routed:
            return arrays.convert(np.zeros(0), self.backend, self.values.dtype)
        self.search.announce()
        return contract(routed, self.live, self.backend, self.values.dtype, self.search)

    def _routed(self, network: Network) -> Routed:
        terms, output = network
        self.search.spend(STEP_COST * len(terms))
        if self.is_literal:
            terms = [Term(i, tensor[None] if is_live(tensor) else tensor) for i, tensor in terms]
            return self.search.routed(Network(terms, output), may_simplify=False)
        is_compiled = any(is_live(term.tensor) for term in terms)
        return (self.search.routed_alike if is_compiled else self.search.routed)(tidied(network))
