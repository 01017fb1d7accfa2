"""The thesis's figures 5.5 and 5.6: ROC curves, and the machines that gave them."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from ecgwear.records.files import atomic
from ecgwear.training.antidictionary import machine, words

_INTERNAL, _EXTERNAL, _FALLBACK = "#cfe2f3", "#f4b6b6", "#8a8a8a"
_NODE_POINTS = 34


def _title(curve: dict[str, Any]) -> str:
    return "{" + ", ".join(curve["words"]) + "}" + ("" if curve["published"] else ", our best pair")


def _save(figure: Figure, path: Path) -> Path:
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=130)
    return path


def draw_roc(curves: list[dict[str, Any]], record: str, path: Path) -> Path:
    figure = Figure((6.4, 5), layout="constrained")
    axes = figure.subplots()
    for curve in curves:
        best = curve["test"]
        label = f"{_title(curve)}: {best['accuracy']:.1f}% at T = {best['threshold']:.2f}"
        dashes = "-" if curve["published"] else "--"
        (line,) = axes.plot([100 - sp for sp in curve["sp"]], curve["se"], dashes, label=label)
        axes.plot(100 - best["sp"], best["se"], "o", color=line.get_color())
    axes.set(xlim=(-1, 60), ylim=(0, 101), ylabel="Sensitivity (%)")
    axes.set(xlabel="100 - specificity (%)", title=f"PVCs of record {record}, T from 1.8 to 3.2")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", title="Best mean of Se and Sp, on these labels")
    return _save(figure, path)


def _draw_machine(axes: Axes, model: machine.Machine) -> None:
    """A word a row, a symbol a column. Edges to the first state are left out."""
    places = []
    for prefix in model.prefixes:
        rows = [row for row, word in enumerate(model.words) if word.startswith(prefix)]
        places.append((float(len(prefix)), -sum(rows) / len(rows)))
    for state, prefix in enumerate(model.prefixes):
        x, y = places[state]
        colour = _EXTERNAL if prefix in model.words else _INTERNAL
        axes.plot(x, y, "o", markersize=_NODE_POINTS, color=colour, markeredgecolor="black")
        axes.text(x, y, words.spell(prefix) or "start", ha="center", va="center", fontsize=9)
        for symbol, target in enumerate(model.targets[state].tolist()):
            if target:
                onward = len(model.prefixes[target]) > len(prefix)
                _draw_edge(axes, places[state], places[target], symbol, onward)
    axes.set(xlim=(-0.4, 4.4), ylim=(0.3 - len(model.words), 0.6))
    axes.set_aspect("equal")
    axes.axis("off")


def _draw_edge(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], symbol: int, onward: bool
) -> None:
    (x0, y0), (x1, y1) = start, end
    colour, shrink = "black" if onward else _FALLBACK, _NODE_POINTS / 2
    if y0 == y1:  # away from the other word
        bend = 0.0 if onward else 0.4 if y0 == 0 else -0.4
    else:  # a long edge that bent would pass through a state
        bend = 0.0 if onward or abs(x1 - x0) > 1 else 0.22
    along = 0.5 if y0 == y1 or onward else 0.3  # off the middle, where edges cross
    bulge = 2 * along * (1 - along) * bend
    label = (x0 + along * (x1 - x0) + bulge * (y1 - y0), y0 + along * (y1 - y0) - bulge * (x1 - x0))
    if start == end:
        up = 1 if y0 == 0 else -1
        start, end = (x0 - 0.1, y0 + 0.15 * up), (x0 + 0.1, y0 + 0.15 * up)
        bend, shrink, label = -2.0 * up, 0, (x0, y0 + 0.36 * up)
    style = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}", "mutation_scale": 11}
    axes.add_artist(
        FancyArrowPatch(start, end, color=colour, shrinkA=shrink, shrinkB=shrink, **style)  # type: ignore[arg-type]
    )
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
    axes.text(
        *label, words.spell(bytes([symbol])), color=colour, ha="center", va="center", bbox=box
    )


def draw_machines(curves: list[dict[str, Any]], path: Path) -> Path:
    figure = Figure((12, 7.2), layout="constrained")
    for axes, curve in zip(figure.subplots(2, 2).ravel(), curves, strict=True):
        _draw_machine(axes, machine.build([words.parse(word) for word in curve["words"]], 7))
        axes.set_title(_title(curve))
    figure.supxlabel(
        "Red states end a forbidden word. Any symbol without an arrow leads to the start.",
        fontsize=10,
    )
    return _save(figure, path)
