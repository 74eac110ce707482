"""The plan as users get it: planning's, with a picture."""

import functools
from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING

from tncircuit.planning import plan as planning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plan(planning.Plan):
    """How a circuit is applied to a batch of states. Print it to see stages and costs."""

    def draw(
        self, ax: "Axes | None" = None, *, path: str | PathLike[str] | None = None
    ) -> "Figure":
        """Draw the stages, into `ax` or a new figure, and save to `path` if one is given."""
        from tncircuit.drawing.stages import draw_plan

        return draw_plan(self, ax, path)


@functools.lru_cache(maxsize=256)
def drawable(plan: planning.Plan) -> Plan:
    return Plan(**{field.name: getattr(plan, field.name) for field in fields(plan)})
