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
            f"{count:,} {were} set aside, for standing far out with nothing to bear it out."
        )
    if tally.compressed.any():
        notes.append("The range is wide, so bright values were compressed while it was filled.")
    if tally.rescaled.any():
        notes.append("The counts are sparse, so the fill was scaled to the samples' total.")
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
    found, share = [], tally.untested.sum() / max(tally.gaps.sum(), 1)
    if share > _ALARMING:
        found.append(
            f"The samples are too few or too far away to test {share:.0%} of the gaps: the fill "
            "there is a guess, and its error is taken as that of knowing nothing."
        )
    elif tally.gaps.any() and tally.explained() < _LITTLE_EXPLAINED:
        found.append(
            "The samples predict little more than their mean does, so the gaps hold little but "
            "noise or unresolved detail: trust no structure there without more samples."
        )
    return found


def warned(tally: Tally) -> Tally:
    if tally.untested.sum() > _ALARMING * tally.gaps.sum():
        warnings.warn(cautions(tally)[0], UntestedGapsWarning, stacklevel=3)
    return tally
