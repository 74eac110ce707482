"""Says in short sentences what was done to a fill, and what its samples cannot tell."""

import warnings

from inpainting.filling.tally import Tally

# A smaller share of the gaps is not worth a sentence, and under the second, not a warning.
_NOTABLE, _ALARMING = 0.005, 0.1

_LITTLE_EXPLAINED = 0.1


class UntestedGapsWarning(UserWarning):
    """The samples cannot tell how wrong some of the fill is."""


def notes_on(tally: Tally) -> tuple[str, ...]:
    return (*cautions(tally), *remarks(tally))


def remarks(tally: Tally) -> list[str]:
    notes, gaps = [], max(tally.gaps.sum(), 1)
    if count := int(tally.outliers.sum()):
        were = "sample was" if count == 1 else "samples were"
        notes.append(
            f"{count:,} {were} set aside, as far out and alone or thin, like hot pixels. The "
            "expected error leaves out any such pixels in the gaps."
        )
    if tally.compressed.any():
        notes.append("The range is wide, so bright values were compressed while it was filled.")
    if tally.rescaled.any():
        notes.append(
            "Many samples are at their least value, as sparse counts are, so the fill was scaled "
            "to the samples' total."
        )
    if (share := tally.replaced.sum() / gaps) > _NOTABLE:
        notes.append(
            f"Plain interpolation replaced the model in {share:.0%} of the gaps, where it "
            "predicted held-out samples better."
        )
    if tally.between_lines.sum() / gaps > _NOTABLE:
        notes.append(
            "Whole lines were skipped. Detail finer than two of their spacings is lost or shows as "
            "a false pattern, and the expected error is a rough one."
        )
    return notes


def cautions(tally: Tally) -> list[str]:
    if untested := _on_untested(tally):
        return [untested]
    if tally.gaps.any() and tally.explained() < _LITTLE_EXPLAINED:
        return [
            "The samples predict little more than their mean does, so the gaps hold little but "
            "noise or unresolved detail: trust no structure there without more samples."
        ]
    return []


def warned(tally: Tally) -> Tally:
    if untested := _on_untested(tally):
        warnings.warn(untested, UntestedGapsWarning, stacklevel=3)
    return tally


def _on_untested(tally: Tally) -> str:
    gaps = max(tally.gaps.sum(), 1)
    if tally.censored.sum() / gaps > _ALARMING:
        return (
            "The gaps lie among the most extreme samples, as if saturated or blocked. The fill "
            "stays within the samples' range, so peaks there are cut off by an unknown amount."
        )
    share = tally.untested.sum() / gaps
    if share <= _ALARMING:
        return ""
    return (
        f"The samples are too few or too far away to test {share:.0%} of the gaps: the fill there "
        "is a guess, and its error is taken as high."
    )
