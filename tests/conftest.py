import os
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings

from inpainting.cli.cache import compiled_code_kept

pytest_plugins = ["tests.kernels"]

# Numba would take half a minute to compile the helpers of quimb that see only tiny tensors here.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")

# Some users forbid broadcasting between ranks, and what passes so also passes without.
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile(
    "seeded",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """The workers of one run share compiled code, and keep it out of the user's home folder."""
    own = tmp_path_factory.getbasetemp()
    run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["XDG_CACHE_HOME"] = str(run / "cache")
    with compiled_code_kept():
        yield


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the photographs and circuits of ../shared/data")
    return folder
