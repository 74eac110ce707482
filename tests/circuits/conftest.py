import pytest


@pytest.fixture(params=["numpy", "jax", "torch"])
def backend(request):
    if request.param == "torch":
        pytest.importorskip("torch", reason="needs the torch extra")
    return request.param
