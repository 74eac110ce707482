import jax
import jax.numpy as jnp
import numpy as np
import pytest
import pywt
import scipy.fft
from numpy.testing import assert_allclose
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from inpainting import load_model, load_transform, recover
from inpainting.images import metrics
from inpainting.models.catalogue import untrained_transform
from inpainting.paper.baselines import proximal_gradient, singular_value_projection
from inpainting.paper.baselines import tensor_train as tt
from inpainting.paper.baselines.transform_learning import learn_pair
from tests.inpaint.transforms.test_recovery import dense_recover

IMAGE = data.camera()[:, 100:356] / 255
NOISY = np.clip(IMAGE + np.random.default_rng(0).normal(0, 0.1, IMAGE.shape), 0, 1)


def reference(name, array, axis):
    if name == "dct":
        return scipy.fft.dct(array, axis=axis, norm="ortho")
    levels = pywt.wavedec(array, name, "periodization", int(np.log2(array.shape[axis])), axis)
    return np.concatenate(levels, axis)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(
    ("name", "coherence"), [("dct", 4), ("haar", 65536), ("db4", 68453), ("sym8", 95640)]
)
def test_fixed_transforms_match_scipy_and_pywavelets(name, coherence, photo, observed):
    transform, expected = (
        load_transform(name, IMAGE.shape),
        reference(name, reference(name, IMAGE, 0), 1),
    )
    assert_allclose(transform.analyze(IMAGE), expected, atol=1e-8)
    assert_allclose(transform.synthesize(expected), IMAGE, atol=1e-8)
    assert_allclose(jax.jit(transform.analyze)(jnp.array(IMAGE)), expected, atol=1e-3)
    assert round(load_transform(name, 512).coherence()) == coherence
    basis = reference(name, np.eye(64), 0).T
    result = recover(photo + NOISY[:64, :64], observed, transform.resized(64), 200, 5)
    assert_allclose(
        result, dense_recover(photo + NOISY[:64, :64], observed, basis, basis, 200, 5), atol=1e-7
    )


def test_psnr_and_ssim_match_scikit_image():
    options = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
    assert metrics.psnr(IMAGE, NOISY) == pytest.approx(peak_signal_noise_ratio(IMAGE, NOISY))
    assert metrics.ssim(IMAGE, NOISY) == pytest.approx(
        structural_similarity(IMAGE, NOISY, **options)
    )


def test_ms_ssim_matches_pytorch_msssim():
    theirs = pytest.importorskip("pytorch_msssim", reason="needs the test-torch extra")
    pair = (pytest.importorskip("torch").tensor(x[None, None]) for x in (IMAGE, NOISY))
    assert metrics.ms_ssim(IMAGE, NOISY) == pytest.approx(
        theirs.ms_ssim(*pair, data_range=1).item(), abs=1e-5
    )


def test_butterflies(photo, tmp_path):
    assert load_transform("butterfly").n_parameters == 18432
    free, rng = untrained_transform("butterfly-unconstrained", 64), np.random.default_rng(0)
    bent = free.with_parameters(
        jax.tree.map(lambda p: p + 0.1 * rng.normal(size=p.shape), free.parameters)
    )
    bent.save(tmp_path / "bent.npz")
    loaded = load_model(tmp_path / "bent.npz")
    assert np.linalg.norm(loaded.analyze(photo)) != pytest.approx(np.linalg.norm(photo))
    assert_allclose(loaded.synthesize(loaded.analyze(photo)), photo, atol=1e-10)


def test_transform_learning_stays_orthonormal_and_sparsifies(photo):
    images = [photo.astype(np.float32), photo[::-1].astype(np.float32)]
    pair = learn_pair(images, 100)

    def tail(transform):
        return sum(np.sort(transform.analyze(image).ravel() ** 2)[:-100].sum() for image in images)

    assert_allclose(pair.synthesize(pair.analyze(photo)), photo, atol=1e-5)
    assert tail(pair) < 0.9 * tail(load_transform("dct", 64))


@pytest.mark.parametrize(
    ("method", "budget"), [(singular_value_projection, 3), (proximal_gradient, 0.01)]
)
def test_nuclear_norm_methods_complete_a_low_rank_matrix(method, budget):
    rng = np.random.default_rng(0)
    matrix, observed = rng.random((64, 2)) @ rng.random((2, 64)) / 2, rng.random((64, 64)) < 0.5
    estimate, reals = method.complete(matrix * observed, observed, budget, steps=100)
    assert metrics.psnr(matrix, estimate) > 45 and reals <= 6 * 128


def test_prolongation_is_linear_interpolation(photo):
    coarse = photo[::8, ::8]
    line = np.kron(np.eye(8), [[1], [0.5]]) + np.kron(np.eye(8, k=1), [[0], [0.5]])
    train = tt.prolonged(tt.decomposed(tt.interleaved(coarse)))
    for exact in (train, tt.truncated(train, 16)):
        assert_allclose(tt.to_image(tt.contracted(exact)), line @ coarse @ line.T, atol=1e-5)
    assert max(core.shape[2] for core in tt.truncated(train, 3)) == 3


def test_the_tensor_train_is_not_dark(photo, observed):
    image, mask = photo[::2, ::2].astype(np.float32), observed[::2, ::2]
    estimate, _ = tt.complete(image * mask, mask, 16)
    assert estimate.mean() == pytest.approx(image.mean(), abs=0.02)
    assert metrics.psnr(image, estimate) > 16
