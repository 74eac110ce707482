"""The options by which the commands are told where the gaps and the samples are."""

import argparse
import functools
import operator

from inpainting.files.description import no_data
from inpainting.files.description.lengths import Grid
from inpainting.files.gaps.finding import Gaps, MaskSource
from inpainting.files.lists.coordinates import ORDERS
from inpainting.scanning.lag import AUTO, checked_lag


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
    add("--pixel-size", metavar="STEP", help="where a list's positions are lengths, as in 0.5nm")
    add("--origin", metavar="X,Y", help="the first pixel's centre, in the units of --pixel-size")
    add(
        "--axes", help="the axis order, as in yxc, tyx or yxcc: c for channels; t, z or p for pages"
    )


def add_list_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--size", metavar="WIDTHxHEIGHT", help="of the image, for lists of positions and values")
    add(
        "--lag",
        type=lag,
        nargs="?",
        const=AUTO,
        default=0.0,
        metavar="SHARE",
        help="correct a list for a probe that falls short by this share of each jump; with auto or "
        "no value, the share is estimated from the order of the rows",
    )


def lag(text: str) -> float | str:
    return checked_lag(text if text == AUTO else float(text))


def given_gaps(options: argparse.Namespace, size: str | None = None) -> Gaps:
    return Gaps(
        options.observed or options.missing or (),
        bool(options.observed),
        functools.reduce(operator.or_, options.flags) if options.flags else None,
        options.no_data,
        options.transparent,
        options.coordinates,
        Grid.parse(size, options.pixel_size, options.origin),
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
