"""The tensor network as a picture."""

import itertools

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tncircuit.description.standard import standard_of
from tncircuit.description.structure import Structure
from tncircuit.drawing.board import FIXED, FREE, WIRE, Board, Target
from tncircuit.drawing.graph import to_networkx

_LETTERS = {"H": "H", "ControlledPhase": "P", "Diagonal": "D", "U2": "U", "Unitary": "U"}


def draw_network(structure: Structure, ax: Axes | None, path: Target) -> Figure:
    graph = to_networkx(structure)
    places = dict(graph.nodes(data="pos"))
    right, bottom = (max(place[axis] for place in places.values()) for axis in (0, 1))
    board = Board(ax, -1.4, max(right + 1.6, 7), -0.6, bottom + 1.3)
    routes = [route for _, _, route in graph.edges(data="route")]
    segments = sorted({pair for route in routes for pair in itertools.pairwise(route)})
    board.ax.add_collection(LineCollection(segments, colors=WIRE, linewidths=board.scale, zorder=1))
    for x, y in (route[1] for route in routes if len(route) == 3):
        board.marks(x, [y], "o", "black")
    for (_, number), node in graph.nodes.items():
        (x, y), kind = node["pos"], node["kind"]
        if kind == "index":
            board.marks(x, [y], "o", "black")
        elif kind in ("in", "out"):
            side = -1 if kind == "in" else 1
            board.text(
                x + 0.12 * side, y, f"{kind} {number}", 9, ha="left" if side > 0 else "right"
            )
        else:
            fill, edge = FREE if node["free"] else FIXED
            board.ax.plot(x, y, "o", ms=17 * board.scale, mfc=fill, mec=edge, mew=board.scale)
            name = node["name"]
            label = _LETTERS.get(name) or ("CZ" if name == "cz" else standard_of(name).symbol)
            board.text(x, y, label, min(9, 18 / len(label)))
    board.marks(0, [bottom + 0.9], "o", "black")
    board.text(0.25, bottom + 0.9, "a tensor joins this wire's index", 9, ha="left")
    return board.finish(path)
