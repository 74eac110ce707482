"""The plan as users get it: planning's, with what will run it, and a picture."""

import functools
from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING

from tncircuit.execution.backends import kernel_for
from tncircuit.planning.plan import StagePlan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plan(StagePlan):
    """How a circuit is applied to a batch of states. Print it to see stages and costs."""

    def __repr__(self) -> str:
        heading, *costs = super().__repr__().splitlines()
        return "\n".join([heading, *self._where_it_runs(), *costs])

    def _where_it_runs(self) -> list[str]:
        on_numpy, on_jax = (
            kernel_for(None, library, [], [], self.einsums is None, quiet=True)
            for library in ("numpy", "jax")
        )
        if on_numpy.kernel is None:
            return [f"  runs on:     XLA or the input's own library, because {on_numpy.reason}"]
        lines = [f"  runs on:     {on_numpy.kernel}, because {on_numpy.reason}"]
        if on_jax.kernel is None:
            lines.append(f"               but JAX's arrays on XLA, because {on_jax.reason}")
        return [
            *lines,
            *(f"  {line}" for line in self.program.describe(self.batch)),
            "  without it:",
        ]

    def draw(
        self, ax: "Axes | None" = None, *, path: str | PathLike[str] | None = None
    ) -> "Figure":
        """Draw the stages, into `ax` or a new figure, and save to `path` if one is given."""
        from tncircuit.drawing.stages import draw_plan

        return draw_plan(self, ax, path)


@functools.lru_cache(maxsize=256)
def drawable(plan: StagePlan) -> Plan:
    return Plan(**{field.name: getattr(plan, field.name) for field in fields(plan)})
