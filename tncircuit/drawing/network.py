"""The tensor network as a picture."""

import itertools

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tncircuit.description.standard import STANDARD
from tncircuit.description.structure import Structure
from tncircuit.drawing.canvas import FIXED, FREE, WIRE, Canvas, Target
from tncircuit.drawing.graph import to_networkx

_LETTERS = {"H": "H", "ControlledPhase": "P", "Diagonal": "D", "U2": "U"}


def draw_network(structure: Structure, ax: Axes | None, path: Target) -> Figure:
    graph = to_networkx(structure)
    places = dict(graph.nodes(data="pos"))
    right, bottom = (max(place[axis] for place in places.values()) for axis in (0, 1))
    canvas = Canvas(ax, -1.4, max(right + 1.6, 7), -0.6, bottom + 1.3)
    routes = [route for _, _, route in graph.edges(data="route")]
    segments = sorted({pair for route in routes for pair in itertools.pairwise(route)})
    canvas.ax.add_collection(
        LineCollection(segments, colors=WIRE, linewidths=canvas.scale, zorder=1)
    )
    for x, y in (route[1] for route in routes if len(route) == 3):
        canvas.marks(x, [y], "o", "black")
    for (_, number), node in graph.nodes.items():
        (x, y), kind = node["pos"], node["kind"]
        if kind == "index":
            canvas.marks(x, [y], "o", "black")
        elif kind in ("in", "out"):
            side = -1 if kind == "in" else 1
            canvas.text(
                x + 0.12 * side, y, f"{kind} {number}", 9, ha="left" if side > 0 else "right"
            )
        else:
            fill, edge = FREE if node["free"] else FIXED
            canvas.ax.plot(x, y, "o", ms=17 * canvas.scale, mfc=fill, mec=edge, mew=canvas.scale)
            name = node["name"]
            label = _LETTERS.get(name) or ("CZ" if name == "cz" else STANDARD[name].symbol)
            canvas.text(x, y, label, min(9, 18 / len(label)))
    canvas.marks(0, [bottom + 0.9], "o", "black")
    canvas.text(0.25, bottom + 0.9, "a tensor joins this wire's index", 9, ha="left")
    return canvas.finish(path)
