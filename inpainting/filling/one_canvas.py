"""Fills one canvas: normalise, estimate, restore, and if asked, say how well."""

import numpy as np

from inpainting.filling.blas import one_blas_thread
from inpainting.filling.canvases import Piece
from inpainting.filling.error_map import TOLERANCE, Errors, censored_gaps, expected_errors
from inpainting.filling.estimate import Estimate, estimate_of, is_cube
from inpainting.filling.outliers import canvas_without, outliers
from inpainting.filling.request import Filled, Request
from inpainting.filling.rounding import rounded
from inpainting.filling.surroundings import surroundings
from inpainting.filling.tally import Tally
from inpainting.images.masks import Mask
from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels, cast_like
from inpainting.images.stabilising import stabiliser_for
from inpainting.images.threads import in_parallel
from inpainting.models.interface import Model


@one_blas_thread()
def fill_canvas(
    request: Request,
    overview: Overview,
    piece: Piece,
    n_pieces: int,
    values: Pixels,
    observed: Mask,
    left: Mask | None = None,
) -> Filled:
    """The finished pixels of the piece's window. It is one of `n_pieces` in the image.

    Gaps that are to be `left` keep their values, and count for no error.
    """
    gaps = ~observed & overview.sampled[:, None, None]
    gaps = gaps if left is None else gaps & ~left
    layout = request.model.layout((gaps.shape[1], gaps.shape[2]))
    wanted = gaps.any(0) | (request.denoise and overview.sampled.any())
    parts = surroundings(wanted, piece.inside[1:], layout.small_sides)
    if parts is None:
        return _estimated(request, overview, piece, n_pieces, values, observed, gaps)

    def fill_part(part: Piece) -> Filled:
        canvas, count = (
            (part.cut(values), part.cut(observed), part.cut(gaps)),
            n_pieces * len(parts),
        )
        return _estimated(request, overview, piece.part(part), count, *canvas, is_part=True)

    pixels, tallies, inside = values.astype(request.dtype), [], piece.inside
    uncertainty = np.zeros(values.shape, request.map_dtype)
    uncertainty[~overview.sampled] = np.nan
    for part, filled in zip(parts, in_parallel(fill_part, parts), strict=True):
        pixels[:, *part.window] = filled.pixels
        if filled.uncertainty is not None:
            uncertainty[:, *part.window] = filled.uncertainty
        tallies += [filled.tally.without_samples()] if filled.tally else []
    if not request.assess:
        return Filled(pixels[inside])
    # Only the whole canvas shows whether gaps were cut out for their values, and how values vary.
    samples = observed & ~outliers(values, observed)
    planes = zip(pixels[inside], gaps[inside], values, samples, strict=True)
    if any(censored_gaps(own, lost, all_[used] * 1.0).any() for own, lost, all_, used in planes):
        judged = _estimated(request, overview, piece, n_pieces, values, observed, gaps)
        return judged._replace(pixels=pixels[inside])
    canvas = canvas_without(values, samples, observed, overview.under(*piece.spans))
    tallies.append(Tally.of_samples(canvas.overview, canvas.values[inside], samples[inside]))
    kept = uncertainty[inside] if request.keep_map else None
    return Filled(pixels[inside], kept, Tally.of_pieces(tallies))


def _estimated(
    request: Request,
    overview: Overview,
    piece: Piece,
    n_pieces: int,
    values: Pixels,
    observed: Mask,
    gaps: Mask,
    is_part: bool = False,
) -> Filled:
    inside, sampled = piece.inside, overview.sampled[:, None, None]
    gaps = gaps[inside]
    wanted, result = (
        gaps | (observed[inside] & sampled & request.denoise),
        values[inside].astype(request.dtype),
    )
    local = overview.under(*piece.spans)
    estimate = estimate_of(request.model, local, values, observed, request.assess)
    overview = estimate.overview
    restored = overview.restored(estimate.pixels[inside])
    np.copyto(result, rounded(restored, wanted, overview.low, request.dtype), where=wanted)
    if not request.assess:
        return Filled(result)
    errors = Errors(np.zeros(gaps.shape, np.float32), gaps, gaps)
    if gaps.any():
        # The canvases' own errors of estimation average out in the image's.
        tolerance, pixels = TOLERANCE * np.sqrt(n_pieces), overview.in_range(estimate.pixels)
        errors = expected_errors(estimate.trials, estimate.verdict, pixels, tolerance, not is_part)
        errors = Errors(*(field[inside] * gaps for field in errors))
        if request.dtype.kind != "f":
            errors.squared[...] += gaps * ((result - restored) / overview.scale) ** 2
    tally = _tally(request.model, estimate, errors, inside, gaps)
    if not request.keep_map:
        return Filled(result, None, tally)
    uncertainty = cast_like(np.sqrt(errors.squared) * overview.error_unit, request.map_dtype)
    uncertainty[~overview.sampled] = np.nan
    return Filled(result, uncertainty, tally)


def _tally(
    model: Model, estimate: Estimate, errors: Errors, inside: tuple[slice, ...], gaps: Mask
) -> Tally:
    trials, between_lines = estimate.trials, gaps & ~estimate.trials.observed[inside].any(0)
    if between_lines.any():
        between_lines &= np.reshape([folds.skips_lines for folds in trials.folds], (-1, 1, 1))
    known = (plane[used] for plane, used in zip(trials.values, trials.samples, strict=True))
    compresses = model.is_checked and not is_cube(model)
    return Tally.of(
        *(estimate.overview, trials.values[inside], trials.samples[inside]),
        gaps=gaps,
        squared_errors=errors.squared,
        outliers=(trials.observed & ~trials.samples)[inside] & model.is_checked,
        replaced=estimate.verdict.prevails(trials.values.shape)[inside] & gaps,
        untested=errors.untested,
        censored=errors.censored,
        between_lines=between_lines,
        compressed=np.array([compresses and stabiliser_for(k).is_marked(k) for k in known]),
        rescaled=estimate.rescaled,
    )
