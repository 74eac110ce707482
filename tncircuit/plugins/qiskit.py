"""Qiskit's V2 primitives, with its bit order and its result types."""

import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tncircuit.circuit import Circuit
from tncircuit.extras import import_extra
from tncircuit.interchange.qiskit_reader import Imported, read_qiskit

import_extra("qiskit", "qiskit")

from qiskit import primitives  # noqa: E402
from qiskit.primitives.containers.estimator_pub import EstimatorPub  # noqa: E402
from qiskit.primitives.containers.sampler_pub import SamplerPub  # noqa: E402
from qiskit.providers import JobStatus  # noqa: E402
from qiskit.quantum_info import SparseObservable  # noqa: E402

__all__ = ["Estimator", "Sampler"]


class Estimator(primitives.BaseEstimatorV2):
    """Exact means. A precision above 0 adds normal noise of that deviation, as Aer's does."""

    def __init__(self, *, default_precision: float = 0.0, seed: Any = None) -> None:
        self.default_precision, self.seed = default_precision, seed

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> "_Finished":
        precision = self.default_precision if precision is None else precision
        rng = np.random.default_rng(self.seed)
        return _Finished([self._result(EstimatorPub.coerce(pub, precision), rng) for pub in pubs])

    def _result(self, pub: Any, rng: np.random.Generator) -> Any:
        if any(step.clbits for step in pub.circuit.data):
            raise ValueError(
                "the Estimator takes a unitary circuit, and this one measures or reads bits: use "
                "remove_final_measurements(), or the Sampler"
            )
        sums = [
            SparseObservable.from_list(list(pub.observables[index].items()))
            for index in np.ndindex(pub.observables.shape)
        ]
        settings, wanted = (
            np.broadcast_to(np.arange(part.size).reshape(part.shape), pub.shape).ravel()
            for part in (pub.parameter_values, pub.observables)
        )
        places: dict[int, list[int]] = defaultdict(list)
        for place, setting in enumerate(settings.tolist()):
            places[setting].append(place)
        means = np.empty(len(settings))
        for setting, circuit in enumerate(_circuits(pub, _imported(pub))):
            if own := places[setting]:
                means[own] = circuit.expectation([sums[index] for index in wanted[own]])
        means = rng.normal(means, pub.precision).reshape(pub.shape)
        data = primitives.DataBin(
            evs=means, stds=np.full(pub.shape, pub.precision), shape=pub.shape
        )
        metadata = {"target_precision": pub.precision, "circuit_metadata": pub.circuit.metadata}
        return primitives.PubResult(data, metadata)


class Sampler(primitives.BaseSamplerV2):
    """Exact samples of the measurements that end a circuit."""

    def __init__(self, *, default_shots: int = 1024, seed: Any = None) -> None:
        self.default_shots, self.seed = default_shots, seed

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> "_Finished":
        shots = self.default_shots if shots is None else shots
        rng = np.random.default_rng(self.seed)
        return _Finished([self._result(SamplerPub.coerce(pub, shots), rng) for pub in pubs])

    def _result(self, pub: Any, rng: np.random.Generator) -> Any:
        n_qubits, imported = pub.circuit.num_qubits, _imported(pub)
        # A last column of zeros serves the bits that nothing measures.
        draws = np.zeros((pub.size, pub.shots, n_qubits + 1), bool)
        for setting, circuit in enumerate(_circuits(pub, imported)):
            draws[setting, :, :-1] = circuit.sample(pub.shots, rng)
        draws, sources = (
            draws.reshape(*pub.shape, *draws.shape[1:]),
            _measured(pub.circuit, imported),
        )
        registers = {
            register.name: primitives.BitArray.from_bool_array(
                draws[..., [sources.get(bit, n_qubits) for bit in register]], "little"
            )
            for register in pub.circuit.cregs
        }
        metadata = {"shots": pub.shots, "circuit_metadata": pub.circuit.metadata}
        return primitives.SamplerPubResult(
            primitives.DataBin(**registers, shape=pub.shape), metadata
        )


class _Finished(primitives.BasePrimitiveJob):
    """The work is done by the time that `run` returns, so Ctrl-C can stop it."""

    def __init__(self, results: list[Any]) -> None:
        super().__init__(str(uuid.uuid4()))
        self._results = primitives.PrimitiveResult(results, {"version": 2})

    def result(self) -> Any:
        return self._results

    def status(self) -> Any:
        return JobStatus.DONE

    def done(self) -> bool:
        return True

    def running(self) -> bool:
        return False

    in_final_state, cancelled, cancel = done, running, running


def _imported(pub: Any) -> Imported:
    """A transpiled circuit is read on its physical qubits."""
    return read_qiskit(pub.circuit, False, undoes_layout=False)


def _circuits(pub: Any, imported: Imported) -> Iterator[Circuit]:
    """The circuit at each set of values."""
    circuit, theirs = Circuit(imported.n_wires, imported.gates), pub.circuit.parameters
    column = {parameter.name: index for index, parameter in enumerate(theirs)}
    columns = [column[name] for name in circuit.parameter_names]
    values = pub.parameter_values.as_array(theirs).reshape(pub.parameter_values.size, len(theirs))
    for row in values[:, columns]:
        yield circuit.with_parameters(circuit.parameters | {"named": row}) if columns else circuit


def _measured(circuit: Any, imported: Imported) -> dict[Any, int]:
    """The qubit whose final value each classical bit takes, unless the bit stays 0."""
    sources = {}
    for index, step in enumerate(circuit.data):
        if step.name == "measure":
            qubit = circuit.find_bit(step.qubits[0]).index
            is_final = index >= imported.measured.get(qubit, len(circuit.data))
            sources[step.clbits[0]] = qubit if is_final else circuit.num_qubits
        elif step.clbits:
            raise ValueError(
                f"{step.name!r} hides measurements inside it: call decompose() on the circuit first"
            )
    return sources
