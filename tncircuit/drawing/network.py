"""The tensor network as a picture."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tncircuit.description.structure import Structure
from tncircuit.drawing.canvas import FIXED, FREE, WIRE, Canvas, Target
from tncircuit.drawing.graph import to_networkx
from tncircuit.extras import import_extra

_LETTERS = {"H": "H", "ControlledPhase": "P", "Diagonal": "D", "U2": "U"}


def draw_network(structure: Structure, ax: Axes | None, path: Target) -> Figure:
    networkx, graph = import_extra("networkx", "graph"), to_networkx(structure)
    places = networkx.get_node_attributes(graph, "pos")
    right, bottom = (max(place[axis] for place in places.values()) for axis in (0, 1))
    canvas = Canvas(ax, -1.4, max(right + 1.6, 7), -0.6, bottom + 1.3)
    networkx.draw_networkx_edges(graph, places, ax=canvas.ax, edge_color=WIRE, width=canvas.scale)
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
            canvas.text(x, y, _LETTERS[kind], 9)
    canvas.marks(0, [bottom + 0.9], "o", "black")
    canvas.text(0.25, bottom + 0.9, "hyper-edge: one index on 3 or more", 9, ha="left")
    return canvas.finish(path)
