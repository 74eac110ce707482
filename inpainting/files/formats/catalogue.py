"""The formats, and which of them a file has."""

import importlib
import os
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

FilePath = str | os.PathLike[str]


class Format(NamedTuple):
    module: str
    suffixes: tuple[str, ...]  # Choose the writer, and the reader of a format that has no `magic`.
    magic: tuple[bytes, ...] = ()  # The first bytes of a file, whatever its name.
    # Whether programs show the values as brightness, rather than take them as numbers.
    is_shown: bool = False
    is_writable: bool = True
    # Of a folder's files only those of the least rank count, as the others may be their sources or
    # their notes. Those of no rank never do.
    rank: int | None = 0


_FITS = [f".{a}{b}" for a in ("fits", "fit", "fts") for b in ("", ".gz", ".bz2", ".xz", ".fz")]
_MRC = [".map", ".st", ".rec", ".ali", ".preali", ".ccp4", ".mrc.gz", ".map.gz", ".mrc.bz2"]
_TIFF = (".tif", ".tiff", ".ome.tif", ".ome.tiff")

ROSETTA = "RosettaSciIO"
FORMATS = {
    "PNG": Format("png", (".png",), (b"\x89PNG",), True),
    "JPEG": Format("jpeg", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), True),
    "TIFF": Format("tiff", _TIFF, (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), True),
    "BMP": Format("bmp", (".bmp",), (b"BM",), True),
    "WebP": Format("webp", (".webp",), (b"RIFF",), True),
    "NPY": Format("npy", (".npy",), (b"\x93NUMPY",)),
    "FITS": Format("fits", (*_FITS, ".fz"), (b"SIMPLE", b"\x1f\x8b", b"BZh", b"\xfd7zXZ")),
    "HSPY": Format("hspy", (".hspy",), rank=1),
    "EMD": Format("emd", (".emd",), rank=1),
    "MRC": Format("mrc", (".mrc", ".mrcs", *_MRC), rank=1),
    "GWY": Format("gwy", (".gwy",), rank=2),
    "GSF": Format("gsf", (".gsf",), rank=2),
    "HDF5": Format("hdf5", (".h5", ".hdf5", ".hdf", ".he5", ".h5oina", ".h5ebsd"), rank=3),
    "text": Format("text", (".txt", ".csv", ".tsv", ".asc", ".dat"), rank=None),
    # These need no look into its registry, and so name the extra where that is missing.
    ROSETTA: Format("rosetta", (".dm3", ".dm4", ".ser"), is_writable=False, rank=1),
}
_ALSO_ROSETTA = (".emi", ".wdf", ".bcf", ".blo", ".sur", ".nxs", ".zspy", ".mib", ".rpl", ".unf")
_BY_SUFFIX = {suffix: name for name, kind in FORMATS.items() for suffix in kind.suffixes}
_BY_SUFFIX |= dict.fromkeys(_ALSO_ROSETTA, ROSETTA)

_CONVERTERS = {
    "Gwyddion, as .gwy or .gsf": ".ibw .spm .sxm .nid .jpk .sm4 .mdt .mi .afm .stp .opd .wip .001",
    "Bio-Formats' bfconvert, as .ome.tif": ".czi .nd2 .lif .oir .oib .oif .vsi .ims .zvi .dv .svs",
    "GDAL's gdal_translate, as .tif": ".hdr .bil .bsq .jp2 .grd .vrt .grib .hgt .dem .nc",
    "kikuchipy or orix, as .hspy or .npy": ".ang .ctf .crc .cpr .ebsp .up1 .up2 .osc",
    "IMOD, as .mrc": ".eer .em .spi",
    "ImageJ, as .tif": ".dcm .nii .nrrd .gif .pgm .ppm .avi .raw",
    "HyperSpy, as .hspy": ".prz .mrcz",
    "SciPy's loadmat and NumPy's save, as .npy": ".mat",
    "NumPy's load and save, as .npy": ".npz",
}


def suffix_of(path: FilePath) -> str | None:
    """The end of the name that says its format, such as ".fits.gz", in lower case."""
    name = Path(path).name.lower()
    return max((s for s in _BY_SUFFIX if name.endswith(s)), key=len, default=None)


def named_format(path: FilePath) -> str | None:
    return _BY_SUFFIX.get(suffix_of(path) or "")


def format_of(path: Path) -> str:
    """Of a file to be read."""
    start, named = b"", named_format(path)
    if not (named == ROSETTA and path.is_dir()):
        with path.open("rb") as file:
            start = file.read(8)
    found = next((n for n, kind in FORMATS.items() if start.startswith(kind.magic)), None)
    # An MRC file's width may look like a short magic, and a packed one starts as packed FITS does.
    is_sure = found in ("PNG", "NPY", "TIFF") and rank_of(path) != 1
    if named and not FORMATS[named].magic and not is_sure:
        return named
    if found:
        return found
    if not named and not converter_for(path) and handler(ROSETTA).plugins_for(path):
        return ROSETTA
    if converter := converter_for(path):
        raise ValueError(f"{path} is in a format that is not read: convert it with {converter}")
    raise ValueError(f"{path} is not a {names()} file: convert it to one of those")


def converter_for(path: Path) -> str | None:
    return next(
        (k for k, known in _CONVERTERS.items() if path.suffix.lower() in known.split()), None
    )


def rank_of(path: Path) -> int | None:
    suffix = suffix_of(path)
    if suffix in _ALSO_ROSETTA or suffix in _MRC:
        return 2
    return FORMATS[_BY_SUFFIX[suffix]].rank if suffix else None


def names() -> str:
    return f"{', '.join([*FORMATS][:-1])} or microscope's"


def handler(name: str) -> ModuleType:
    # On first use only: some of the libraries behind these are slow to import, or optional.
    return importlib.import_module(f"{__package__}.{FORMATS[name].module}")
