"""Fill in an image from a few of its pixels, with trained circuits."""

from inpainting.filling import Reconstruction, inpaint, reconstruct
from inpainting.models.catalogue import load_model, load_transform
from inpainting.models.tiles.model import TileModel
from inpainting.paper.evaluation.methods import Method
from inpainting.paper.evaluation.sweep import evaluate
from inpainting.scanning.acquisition import Acquisition
from inpainting.training.loop import TrainingDiverged
from inpainting.training.recipes import train
from inpainting.training.transform import train_transform
from inpainting.transforms.circuit import CircuitTransform
from inpainting.transforms.interface import Transform
from inpainting.transforms.recovery import recover

__all__ = [
    "Acquisition",
    "CircuitTransform",
    "Method",
    "Reconstruction",
    "TileModel",
    "TrainingDiverged",
    "Transform",
    "evaluate",
    "inpaint",
    "load_model",
    "load_transform",
    "reconstruct",
    "recover",
    "train",
    "train_transform",
]
