"""The plot of queries solved against time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.rows import OURS, Row

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_POINTS = 100  # on each curve, however many queries there are, which keeps the file small


def _draw(axes: Any, graph: str, solvers: Mapping[str, Sequence[Row]], colours: Mapping[str, str]) -> None:
    times = [row.seconds * 1000 for rows in solvers.values() for row in rows]
    timeout = max(row.timeout for rows in solvers.values() for row in rows) * 1000
    steps = np.geomspace(min(times) / 1.5, min(timeout, max(times) * 1.5), _POINTS)
    for solver, rows in solvers.items():
        solved = np.searchsorted(sorted(row.seconds * 1000 for row in rows if row.solved), steps, side="right")
        width, layer = (2.4, 3) if solver == OURS else (1.3, 2)
        axes.plot(steps, 100 * solved / len(rows), label=solver, color=colours[solver], linewidth=width, zorder=layer)
    axes.set(xscale="log", xlim=(steps[0], steps[-1]), ylim=(0, 102), xlabel="time per query (ms)")
    axes.set_title(f"{graph}, {len(next(iter(solvers.values()))):,} queries")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)


def plot_solved(path: Path, graphs: Mapping[str, Mapping[str, Sequence[Row]]]) -> None:
    """One panel for each graph, and a curve for each of its solvers. The path's extension gives the format."""
    import matplotlib
    from matplotlib.figure import Figure

    names = dict.fromkeys(solver for solvers in graphs.values() for solver in solvers)
    colours = {solver: _COLOURS[i % len(_COLOURS)] for i, solver in enumerate(names)}
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}):
        figure = Figure(figsize=(max(5, 2.5 * len(graphs)), 2.9), layout="constrained")
        panels = figure.subplots(1, len(graphs), sharey=True, squeeze=False)[0]
        for axes, (graph, solvers) in zip(panels, graphs.items(), strict=True):
            _draw(axes, graph, solvers, colours)
        panels[0].set_ylabel("queries solved (%)")
        lines = {line.get_label(): line for axes in panels for line in axes.lines}
        figure.legend(handles=list(lines.values()), loc="outside upper center", ncols=len(lines), frameon=False)
        figure.savefig(path, metadata={"Date": None})
