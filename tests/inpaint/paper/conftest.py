import os

import pytest
from PIL import Image
from skimage import data


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """An empty working directory, but for two photographs in images/."""
    monkeypatch.chdir(tmp_path)
    os.mkdir("images")
    Image.fromarray(data.astronaut()[::8, ::10]).save("images/=a.png")
    Image.fromarray(data.camera()[::8, ::8]).save("images/b.png")
