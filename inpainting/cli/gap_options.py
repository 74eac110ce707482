"""The options by which `fill` and `train` are told where the gaps are."""

import argparse
import functools
import operator

from inpainting.files import no_data
from inpainting.files.coordinates import ORDERS
from inpainting.files.gaps import Gaps, MaskSource


def add_gap_arguments(parser: argparse.ArgumentParser) -> None:
    add, group = parser.add_argument, parser.add_mutually_exclusive_group()
    mask = functools.partial(
        group.add_argument, action="append", type=MaskSource.parse, metavar="MASK"
    )
    mask(
        "--observed",
        help="white where pixels are known: a mask image, a CSV list of pixels, a folder of either "
        "named as the inputs, or a FITS extension such as '[DQ]' or 'other.fits[MASK]'",
    )
    mask("--missing", help="the same, white in the gaps")
    repeated = functools.partial(add, action="append", default=[])
    repeated("--flags", type=flag_bits, help="count only these flags of a mask, as in 4,16 or 0x14")
    repeated("--no-data", type=number, metavar="VALUE", help="pixels with this value are gaps")
    add(
        "--transparent",
        action="store_true",
        help="transparent pixels are gaps too (the default without a mask)",
    )
    add("--coordinates", choices=ORDERS, help="the column order of a CSV list that has no header")
    add("--axes", help="the axis order, as in yxc or tyx: c for channels; t, z or p for pages")


def given_gaps(options: argparse.Namespace) -> Gaps:
    return Gaps(
        options.observed or options.missing or (),
        bool(options.observed),
        functools.reduce(operator.or_, options.flags) if options.flags else None,
        options.no_data,
        options.transparent,
        options.coordinates,
    )


def number(text: str) -> float:
    if "," in text or "#" in text:  # A list and a decimal comma would look alike.
        raise ValueError(text)
    return no_data.parse(text)


def flag_bits(text: str) -> int:
    values = [int(part, 0) for part in text.replace("+", ",").split(",")]
    if min(values) <= 0:
        raise ValueError(text)
    return functools.reduce(operator.or_, values)
