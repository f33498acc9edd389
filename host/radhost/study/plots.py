# pyright: reportUnknownMemberType=false
# Matplotlib leaves its keyword arguments untyped.
"""The paper's figures, as PNG files. No display is needed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from radhost.study.monte_carlo import Result
from radhost.study.noise_free import Recovery

_DPI = 80
_LABELS = {
    "speed": "Speed s (m/s)",
    "heading": "Heading θ (°)",
    "x0": "Origin x₀ (m)",
    "y0": "Origin y₀ (m)",
    "alpha": "Eastward speed α (m/s)",
    "beta": "Northward speed β (m/s)",
    "gamma": "Acceleration \N{GREEK SMALL LETTER GAMMA} (m/s²)",
}
_CURVES = {
    "rms": ("RMS error", "o-"),
    "median": ("Median error", "-."),
    "bound_free_origin": ("Bound, origin unknown", "--"),
    "bound": ("Paper's bound, origin known", ":"),
}


def plot_recoveries(recoveries: Sequence[Recovery], file: Path) -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    for index, recovery in enumerate(recoveries, 1):
        axes, track = figure.add_subplot(1, len(recoveries), index), recovery.track
        for number, piece in enumerate(recovery.truth.pieces):
            points = recovery.truth.at(np.linspace(piece.start, piece.end, 50))
            label = None if number else "True pieces"
            axes.plot(*points.T, color=f"C{number}", linewidth=8, alpha=0.45, label=label)
        joins = track.path.at([piece.start for piece in track.path.pieces[1:]])
        axes.plot(*track.path.at(track.times).T, "k", linewidth=1, label="Estimate")
        axes.plot(*joins.T, "ko", fillstyle="none", label="Joins found")
        axes.plot(*np.array(list(recovery.positions.values())).T, "^", color="0.4", label="Nodes")
        title = f"Piecewise {recovery.model}: worst error {recovery.worst_error:.0e} m"
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend(fontsize="small")
    figure.savefig(file, dpi=_DPI)


def plot_errors(results: Sequence[Result], file: Path) -> None:
    """A panel for each parameter of one study."""
    parameters = list(dict.fromkeys(result.parameter for result in results))
    counts = sorted({result.nodes for result in results})
    figure = Figure(figsize=(11, 7), layout="constrained")
    name = results[0].study.replace("_", " ")
    figure.suptitle(f"The {name} under Erlang noise: {results[0].trials:,} trials")
    keys = [Line2D([], [], color=f"C{i}", label=f"{n} nodes") for i, n in enumerate(counts)]
    styles: dict[str, Line2D] = {}
    for index, parameter in enumerate(parameters, 1):
        axes = figure.add_subplot(2, (len(parameters) + 1) // 2, index)
        styles |= _panel(axes, [one for one in results if one.parameter == parameter], counts)
    figure.legend(handles=[*keys, *styles.values()], loc="outside lower center", ncols=4)
    figure.savefig(file, dpi=_DPI)


def _panel(axes: Axes, results: Sequence[Result], counts: Sequence[int]) -> dict[str, Line2D]:
    """Returns a legend key for each kind of curve drawn."""
    first = results[0]
    fields = ["rms", "median"] if first.bound is None else ["rms", "bound_free_origin", "bound"]
    keys: dict[str, Line2D] = {}
    for field in fields:
        label, style = _CURVES[field]
        for colour, count in enumerate(counts):
            curve = [(one.snr_db, getattr(one, field)) for one in results if one.nodes == count]
            axes.semilogy(*np.array(curve).T, style, color=f"C{colour}", markersize=3)
        [keys[field]] = axes.plot([], [], style, color="k", markersize=3, label=label)
    keys["mark"] = axes.axhline(abs(first.truth) / 100, color="0.7", label="1% of the true value")
    axes.set(title=_LABELS[first.parameter], xlabel="SNR (dB)", ylabel="Error")
    axes.grid(alpha=0.25)
    return keys
