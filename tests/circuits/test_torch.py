"""Circuits inside PyTorch's modules and transformations."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tncircuit as tn
from tncircuit.execution.native.library import Kernel

torch = pytest.importorskip("torch", reason="needs the torch extra")

H, EMPTY = tn.Circuit(1, [tn.H(0)]), tn.Circuit(1)

# In each, <Z> is the cosine of the one entry of `p`.
BUILDERS = {
    "an entry": lambda p: tn.Circuit(1, [tn.RY(0, p[0])]),
    "a list": lambda p: H @ tn.Circuit(1, [tn.Diagonal([0], [0, p[0]])]) @ H,
    "bound": lambda p: tn.Circuit(1, [tn.RX(0, "t[0]")]).bind({"t": p}),
    "set": lambda p: tn.Circuit(1, [tn.RY(0, 0.0)]).with_parameters({"angles": p}).adjoint(),
    "composed": lambda p: EMPTY @ tn.Circuit(1, [tn.RY(0, p[0])]).adjoint() @ EMPTY,
    "rebuilt": lambda p: tn.Circuit(1, tn.Circuit(1, [tn.PauliRotation("Y", 0, p[0])]).gates),
}


@pytest.mark.filterwarnings("error:this circuit holds")
@pytest.mark.parametrize("name", BUILDERS)
def test_a_circuit_follows_its_parameter(name):
    parameter = torch.nn.Parameter(torch.tensor([0.5]))
    circuit, optimizer, angle = BUILDERS[name](parameter), torch.optim.SGD([parameter], 0.3), 0.5
    for _ in range(4):
        optimizer.zero_grad()
        circuit.expectation("Z").backward()
        optimizer.step()
        angle += 0.3 * np.sin(angle)
    assert_allclose(
        [parameter.item(), circuit.expectation("Z").item()], [angle, np.cos(angle)], atol=1e-5
    )


@pytest.mark.filterwarnings("error:this circuit holds")
@pytest.mark.parametrize("name", BUILDERS)
@pytest.mark.parametrize("compute", [lambda p: 2 * p, lambda p: (p + p).reshape(1, 1).double()[0]])
def test_a_computed_angle_warns_once_its_parameter_has_moved(name, compute):
    parameter = torch.nn.Parameter(torch.tensor([0.25]))
    circuit, optimizer = BUILDERS[name](compute(parameter)), torch.optim.SGD([parameter], 0.3)
    circuit.expectation("Z").backward()
    optimizer.step()
    with pytest.warns(UserWarning, match="answers for the old value"):
        assert circuit.expectation("Z").item() == pytest.approx(np.cos(0.5), abs=1e-6)
    anew = BUILDERS[name](compute(parameter)).expectation("Z")
    assert anew.item() == pytest.approx(np.cos(0.5 + 1.2 * np.sin(0.5)), abs=1e-6)


@pytest.mark.parametrize("moved", ["weight", "bias"])
@pytest.mark.parametrize("fused", [False, True])
def test_any_near_parameter_and_any_optimiser_is_noticed(moved, fused):
    layer = torch.nn.Linear(1, 1)
    circuit = BUILDERS["an entry"](layer(torch.ones(1, requires_grad=True)))
    circuit.expectation("Z").backward()
    torch.optim.Adam([getattr(layer, moved)], 0.1, fused=fused).step()
    with pytest.warns(UserWarning, match="answers for the old value"):
        circuit.state()


@pytest.mark.filterwarnings("error:this circuit holds")
def test_an_outdated_tensor_that_is_replaced_gives_no_warning():
    weights = torch.nn.Parameter(torch.zeros(2))
    bound = pooled = tn.Circuit(1, [tn.RY(0, "x[0]"), tn.RY(0, "x[1]")]).bind({"x": 2 * weights})
    for step in (1, 2):
        with torch.no_grad():
            weights += 0.25
        assert "RY" in str(bound)
        bound = bound.bind({"x[0]": 2 * weights[0]}).bind({"x[1]": 2 * weights[1]})
        pooled = pooled.with_parameters({**pooled.parameters, "named": 2 * weights})
        for circuit in (bound, pooled):
            assert circuit.expectation("Z").item() == pytest.approx(np.cos(step), abs=1e-6)


def test_a_computed_pool_warns_though_it_was_never_used():
    weights = torch.nn.Parameter(torch.zeros(1))
    circuit = tn.Circuit(1, [tn.RY(0, 0.0)]).with_parameters({"angles": weights.tanh()})
    with torch.no_grad():
        weights += 1
    with pytest.warns(UserWarning, match="answers for the old value"):
        circuit.state()


def test_a_followed_matrix_its_adjoint_and_its_file(tmp_path):
    matrix = torch.nn.Parameter(torch.eye(2, dtype=torch.complex128))
    inverse, turn = tn.Circuit(1, [tn.U2(0, matrix)]).adjoint(), np.array([[0, 1j], [1, 0]])
    with torch.no_grad():
        matrix.copy_(torch.tensor(turn))
    inverse.save(tmp_path / "now.npz")
    for found in (inverse.matrix().detach(), tn.load(tmp_path / "now.npz").matrix()):
        assert_allclose(found, turn.conj().T, atol=1e-12)


def test_a_plain_tensor_is_copied():
    buffer = torch.zeros(1)
    circuit = tn.Circuit(1, [tn.RY(0, buffer[0])])
    buffer += 1
    assert circuit.expectation("Z").item() == pytest.approx(1)


class Layer(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.angle = torch.nn.Parameter(torch.tensor(0.3))
        self.circuit = tn.Circuit(2, [tn.RY(0, "x"), tn.RY(0, self.angle), tn.CNOT(0, 1)])

    def forward(self, inputs):
        return torch.vmap(lambda x: self.circuit.bind({"x": x}).expectation("IZ"))(inputs)


def test_a_module_is_copied_loaded_and_widened():
    layer, x = Layer(), torch.linspace(0, 1, 5)
    other = copy.deepcopy(layer).double()
    other.load_state_dict({"angle": torch.tensor(1.0)})
    assert_allclose(layer(x).detach(), np.cos(x.numpy() + 0.3), atol=1e-6)
    assert_allclose(other(x.double()).detach(), np.cos(x.double().numpy() + 1), atol=1e-12)


@pytest.mark.parametrize("mode", ["compile", "autocast"])
@pytest.mark.parametrize("setting", ["auto", "off"])
def test_a_module_under(mode, setting, monkeypatch):
    monkeypatch.setenv("TNCIRCUIT_KERNEL", setting)
    layer, x, circuit = Layer(), torch.linspace(0, 1, 256), tn.qft(8)

    def model(x):
        built = tn.Circuit(1, [tn.RX(0, 2 * layer.angle)]).expectation("Z")
        return layer(x).sum() + built, circuit.apply(x)

    with torch.autocast("cpu", enabled=mode == "autocast"):
        total, spectrum = (
            torch.compile(model, backend="aot_eager") if mode == "compile" else model
        )(x)
    total.backward()
    assert layer.angle.grad.item() == pytest.approx(
        -np.sin(x.numpy() + 0.3).sum() - 2 * np.sin(0.6), rel=1e-5
    )
    assert_allclose(spectrum, np.fft.ifft(x.numpy(), norm="ortho"), atol=1e-5)


def test_half_precision_angles_are_widened():
    angle = torch.tensor(0.5, dtype=torch.bfloat16, requires_grad=True)
    mean = tn.Circuit(1, [tn.RY(0, angle)]).expectation("Z")
    assert mean.dtype == torch.float32 and mean.item() == pytest.approx(np.cos(0.5), abs=1e-6)


def test_containers_of_parameters():
    circuit = tn.Circuit(1, [tn.RY(0, 0.3), tn.RY(0, "t[0]")]).bind({"t": [0.0]})
    held = torch.nn.ParameterDict({k: torch.tensor(v) for k, v in circuit.parameters.items()})
    listed = torch.nn.ParameterList([torch.tensor(0.2, dtype=torch.float64)])
    circuit.with_parameters(held).bind({"t": listed}).expectation("Z").backward()
    assert_allclose([held["angles"].grad.item(), listed[0].grad.item()], -np.sin(0.5))


def test_every_order_of_forward_and_reverse_mode():
    def mean(angle):
        return tn.Circuit(2, [tn.RY(0, angle), tn.CNOT(0, 1)]).expectation("IZ")

    modes, angle = (torch.func.jacfwd, torch.func.jacrev), torch.tensor(0.7, dtype=torch.float64)
    for outer in modes:
        for inner in modes:
            assert outer(inner(mean))(angle).item() == pytest.approx(-np.cos(0.7))
            assert outer(inner(modes[1](mean)))(angle).item() == pytest.approx(np.sin(0.7))
    with torch.autograd.forward_ad.dual_level():
        dual = mean(torch.autograd.forward_ad.make_dual(angle, torch.ones_like(angle)))
        assert torch.autograd.forward_ad.unpack_dual(dual).tangent.item() == pytest.approx(
            -np.sin(0.7)
        )


def test_autograd_agrees_with_differences_in_matrices_and_states():
    circuit = tn.qft(2, "rotations")
    leaves = [torch.tensor(p, requires_grad=True) for p in circuit.parameters.values()]
    states = torch.randn(3, 4, dtype=torch.complex128, generator=torch.manual_seed(0))

    def image(phases, rotations, states):
        return circuit.with_parameters({"phases": phases, "rotations": rotations}).apply(states)

    for x in (states, states.real.clone()):
        assert torch.autograd.gradcheck(image, [*leaves, x.requires_grad_()], fast_mode=True)
        assert torch.autograd.gradgradcheck(image, [*leaves, x], fast_mode=True)


def test_vmap_over_states_bits_and_samples():
    assert_allclose(
        torch.vmap(tn.qft(2).apply)(torch.eye(4)), np.fft.ifft(np.eye(4), norm="ortho"), atol=1e-6
    )
    flipped, bits = tn.Circuit(2, [tn.X(0)]), torch.tensor([[1, 0], [0, 1], [2, 0]])
    assert_allclose(torch.vmap(flipped.amplitude)(bits), [1, 0, np.nan])
    shots = torch.vmap(lambda t: tn.Circuit(1, [tn.RX(0, t)]).sample(3))(torch.tensor([0, np.pi]))
    assert shots.tolist() == [[[0]] * 3, [[1]] * 3]


def test_a_minibatch_and_its_gradient_take_four_calls_of_the_kernel(kernel, monkeypatch):
    calls, call = [], Kernel.call
    monkeypatch.setattr(Kernel, "call", lambda *given: calls.append(None) or call(*given))
    Layer()(torch.linspace(0, 1, 100)).sum().backward()
    assert len(calls) == 4


def test_the_parameters_that_a_circuit_gives_are_plain_tensors():
    weight = torch.nn.Parameter(torch.tensor(0.3))
    circuit = tn.Circuit(1, [tn.RY(0, weight)])
    with torch.no_grad():
        best = circuit.parameters
        weight += 1
    best["angles"].requires_grad_()
    (mean := circuit.with_parameters(best).expectation("Z")).backward()
    assert_allclose(
        [mean.item(), best["angles"].grad.item()], [np.cos(0.3), -np.sin(0.3)], atol=1e-6
    )


def test_gates_hold_their_own_entries_among_several_sources():
    first, second = (torch.nn.Parameter(torch.tensor(x)) for x in ([0.1, 0.2, 0.3], 0.4))
    gates = [tn.RX(0, 0.7), tn.RY(0, second), tn.RZ(0, first[2]), tn.Diagonal([0], first[:2])]
    circuit = tn.Circuit(1, tn.Circuit(1, gates).adjoint().gates)
    with torch.no_grad():
        first *= 2
    diagonal, *turns = circuit.gates
    found = [*diagonal.phases.tolist(), *(turn.angle.item() for turn in turns)]
    assert_allclose(found, [-0.2, -0.4, -0.6, -0.4, -0.7], atol=1e-6)


@pytest.mark.usefixtures("without_kernel")
def test_a_trained_phase_under_many_controls():
    phase = tn.NamedGate("global_phase", [], torch.tensor(0.3, requires_grad=True))
    state = tn.Circuit(6, [*map(tn.H, range(6)), tn.Controlled(phase, range(6))]).state()
    assert_allclose(8 * state.detach()[-2:], [1, np.exp(0.3j)], atol=1e-6)


class OnViews(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.weights = torch.nn.Parameter(torch.zeros(4, 3))
        phases = tn.Diagonal([0], self.weights.T[1, 1::2])
        self.circuit = tn.Circuit(
            1, [tn.H(0), phases, tn.H(0), *(tn.RX(0, a) for a in self.weights[2])]
        )


def without_gradients():
    with torch.no_grad():
        return OnViews()


@pytest.mark.parametrize(
    "make",
    [
        OnViews,
        without_gradients,
        lambda: OnViews().double(),
        lambda: copy.deepcopy(OnViews()),
        lambda: pickle.loads(pickle.dumps(OnViews())),
    ],
)
def test_views_of_a_parameter_are_followed_through(make):
    module = make()
    values = torch.arange(12, dtype=module.weights.dtype) / 20
    torch.nn.utils.vector_to_parameters(values, module.parameters())
    (mean := module.circuit.expectation("Z")).backward()
    signs = np.array([0, 0, 0, 0, -1, 0, 1, 1, 1, 0, 1, 0])
    angle = signs @ values.numpy()
    assert mean.item() == pytest.approx(np.cos(angle), abs=1e-6)
    assert_allclose(module.weights.grad.ravel(), -np.sin(angle) * signs, atol=1e-6)


def test_a_compiled_functional_gradient():
    torch.compiler.reset()  # Or it may have given up on our frames in earlier tests.
    slope = torch.func.grad(lambda angle: tn.Circuit(1, [tn.RY(0, angle)]).expectation("Z"))
    found = torch.compile(slope, backend="eager")(torch.tensor(0.3))
    assert found.item() == pytest.approx(-np.sin(0.3), abs=1e-6)


def test_a_gate_outside_the_light_cone_has_a_gradient_of_zero():
    angle = torch.tensor(0.3, requires_grad=True)
    assert torch.autograd.grad(tn.Circuit(40, [tn.RY(0, angle)]).expectation("Z", 1), angle) == (0,)
