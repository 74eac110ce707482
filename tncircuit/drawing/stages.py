"""A plan's stages as a picture."""

from typing import Any

from matplotlib.figure import Figure

from tncircuit.drawing.board import FIXED, Board, Target
from tncircuit.drawing.layout import folded
from tncircuit.planning.plan import StagePlan

_PITCH, _STAGES_PER_ROW = 2.0, 12


def draw_plan(plan: StagePlan, ax: Any, path: Target) -> Figure:
    """Boxes on the wires that a stage mixes, and diamonds on those that select its matrix."""
    rows = folded([1] * len(plan.stages), _STAGES_PER_ROW)
    length, height = max(_PITCH * len(rows[0]), _PITCH), plan.n_wires + 2
    board = Board(ax, -0.9, length + 0.3, -1.1, len(rows) * height - 1.4)
    for number, row in enumerate(rows):
        top = number * height
        for wire in range(plan.n_wires):
            board.line([0, length], [top + wire] * 2)
            board.text(-0.2, top + wire, str(wire), 10, ha="right")
        for index in row:
            stage, x = plan.stages[index], _PITCH * (index - row.start + 0.5)
            wires = sorted((*stage.active, *stage.controls, *stage.conditions)) or [0]
            side = 1 << len(stage.active)
            board.line([x, x], [top + wires[0], top + wires[-1]], FIXED[1], 1.2, zorder=2)
            board.marks(x, [top + wire for wire in stage.controls], "D", FIXED[1])
            board.marks(x, [top + wire for wire in stage.conditions], "o", FIXED[1])
            firsts = [wire for wire in stage.active if wire - 1 not in stage.active]
            lasts = [wire for wire in stage.active if wire + 1 not in stage.active]
            for first, last in zip(firsts, lasts, strict=True):
                board.box(x, top + first, top + last, 1.4, is_free=False)
                board.text(x, top + (first + last) / 2, f"{side}x{side}", 9)
            board.text(x, top - 0.7, f"stage {index}", 9)
            kind = "block" if stage.active else "phase"
            counts = ((len(stage.gates), "gate"), (1 << len(stage.controls), kind))
            caption = "\n".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in counts)
            board.text(x, top + plan.n_wires - 0.55, caption, 8, va="top")
    return board.finish(path)
