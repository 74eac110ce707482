"""Fill in an image from a few of its pixels, with trained circuits."""

from inpainting.evaluation.methods import Method
from inpainting.evaluation.sweep import evaluate
from inpainting.filling import inpaint
from inpainting.model_files import load_model, load_transform
from inpainting.recovery import recover
from inpainting.tiles.model import TileModel
from inpainting.training.loop import TrainingDiverged
from inpainting.training.tiles import train
from inpainting.training.transform import train_transform
from inpainting.transforms import CircuitTransform, Transform

__all__ = [
    "CircuitTransform",
    "Method",
    "TileModel",
    "TrainingDiverged",
    "Transform",
    "evaluate",
    "inpaint",
    "load_model",
    "load_transform",
    "recover",
    "train",
    "train_transform",
]
