# pyright: reportUnknownMemberType=false
# Matplotlib leaves its keyword arguments untyped.
"""Draws a plan: the alarm's holes and sensitivity, and below them the passes."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from radhost.model.arrays import Floats
from radhost.planning.area import Lines
from radhost.planning.plan import Plan
from radhost.planning.record import SourceFields
from radhost.planning.weakest import activity_of, strength_of
from radhost.planning.wording import amount, chance, duration, number
from radhost.results.plot.style import ALARM, COLOURS, INK
from radhost.words import plural

_PIXELS = 200  # Along the map's longer side.
_PASS, _MISSED, _TRACK, _CROSSING, _STANDING = COLOURS[:5]
_SHADES = LinearSegmentedColormap.from_list("coverage", ["#fbf6ec", "#b9dbe8", "#4f9fc9"])
_SAMPLE_LINES = 40
_MOST_LABELS = 40
_LOG_SPAN = math.log(20)  # The map's shades reach so far below its worst spot.
_MOST_LOG = math.log(1e12)


def draw_plan(plan: Plan) -> Figure:
    width, height = plan.area.sides
    if width > 2.5 * height:
        figure = Figure(figsize=(12, 7 + 18 * height / width), layout="constrained")
        mosaic, ratios = "HH;GG;WN", [0.9 + 9 * height / width] * 2 + [3]
        axes = figure.subplot_mosaic(mosaic, height_ratios=ratios)
    else:
        figure = Figure(figsize=(12, 11), layout="constrained")
        ratios = [max(1.5 * min(width / height, 1.3), 1), 1]
        axes = figure.subplot_mosaic("HW;GN", width_ratios=ratios)
    scenario = plan.scenario
    figure.suptitle(
        f"{plural(len(plan.detectors), 'node', 'nodes')} and {scenario.source.text} at "
        f"{scenario.speed:g} m/s: {chance(plan.alarm_chance)} of crossings raise an alarm, and "
        f"{chance(plan.track_chance)} get a track",
        fontweight="bold",
    )
    _draw_holes(figure, axes["H"], plan)
    _draw_weakest(axes["W"], plan)
    _draw_coverage(figure, axes["G"], plan)
    _draw_curves(axes["N"], plan)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_holes(figure: Figure, axes: Axes, plan: Plan) -> None:
    weakest, evidence, way = plan.weakest, plan.weakest.evidence, plan.weakest.way
    unit = _unit(plan)

    def amounts(points: Floats) -> Floats:
        logs = evidence.needs(evidence.standing(points)).each(plan.goal)
        return unit * np.exp(np.minimum(logs, _MOST_LOG))

    logs = np.minimum(weakest.standing.each(plan.goal), _MOST_LOG)
    least, most = unit * np.exp([max(logs.min(), logs.max() - _LOG_SPAN) - 0.5, logs.max() + 0.5])
    scale = LogNorm(least, most)
    outline = _draw_map(figure, axes, plan, amounts, _SHADES.reversed(), scale, _amounts(plan))
    axes.set_title(f"The weakest standing source that is found {100 * plan.goal:g}% of the time")
    label = f"The worst way through: {_amount(plan, way.log_strength)}"
    _draw_lines(axes, plan, outline, way.lines(), label, ALARM, 1.5)
    for rank, hole in enumerate(weakest.holes):
        label = None if rank else "Holes"
        axes.plot(hole.x, hole.y, "X", color=ALARM, label=label, clip_on=False)
        axes.annotate(
            _amount(plan, hole.log_strength),
            (hole.x, hole.y),
            np.where(
                [hole.x, hole.y] < plan.area.corners.mean(axis=0), [6, 4], [-44, -11]
            ).tolist(),
            textcoords="offset points",
            color=ALARM,
        )


def _draw_weakest(axes: Axes, plan: Plan) -> None:
    weakest, scenario, unit = plan.weakest, plan.scenario, _unit(plan)
    curves = [
        (weakest.crossing, _CROSSING, f"Crossing at {scenario.speed:g} m/s"),
        (weakest.standing, _STANDING, f"Standing for {duration(scenario.stay)}"),
    ]
    ends = [needs.overall(share) for needs, _, _ in curves for share in (0.1, max(plan.goal, 0.99))]
    logs = np.linspace(min(*ends, _MOST_LOG - 1), min(max(ends), _MOST_LOG) + 0.3, 200)
    for needs, colour, label in curves:
        shares = [needs.share(log) for log in logs.tolist()]
        at_goal = needs.overall(plan.goal)
        said = f"{label}: {_amount(plan, at_goal)}"
        axes.plot(unit * np.exp(logs), shares, color=colour, linewidth=2, label=said)
        if strength := strength_of(at_goal):
            axes.plot(unit * strength, plan.goal, "o", color=colour)
    axes.set(xscale="log", ylim=(0, 1.03), xlabel=f"The source, of {scenario.source.nuclide.name}")
    axes.xaxis.set(major_formatter=_amounts(plan), minor_formatter=NullFormatter())
    axes.xaxis.set_major_locator(LogLocator(numticks=5, subs=(1, 3) if np.ptp(logs) < 6 else (1,)))
    _finish_curves(axes, "The chance of an alarm")


def _unit(plan: Plan) -> float:
    """The axes are in Bq where those are known, so that their ticks are round."""
    return activity_of(0.0, plan.scenario.source.nuclide, plan.scenario) or 1.0


def _amount(plan: Plan, log_strength: float) -> str:
    activity = activity_of(log_strength, plan.scenario.source.nuclide, plan.scenario)
    return amount(SourceFields(activity=activity, strength=strength_of(log_strength)))


def _amounts(plan: Plan) -> Formatter:
    def label(value: float, _position: int | None) -> str:
        return _amount(plan, math.log(value / _unit(plan)))

    return FuncFormatter(label)


def _draw_coverage(figure: Figure, axes: Axes, plan: Plan) -> None:
    coverage = plan.response.coverage
    outline = _draw_map(figure, axes, plan, coverage, _SHADES, Normalize(0, 1), PercentFormatter(1))
    axes.set_title(f"The chance of a pass: {plan.covered:.0%} of the area is within the 50% range")
    sample = plan.area.crossings(_SAMPLE_LINES, plan.scenario.heading)
    is_missed = plan.response.chances_of_enough(sample) < 0.5
    label = f"Unlikely to get a track: {is_missed.sum()} of {_SAMPLE_LINES} sample crossings"
    missed = Lines(sample.points[is_missed], sample.directions[is_missed])
    _draw_lines(axes, plan, outline, missed, label, _MISSED, 0.5)
    axes.collections[0].set_label("Nodes")


def _draw_lines(
    axes: Axes, plan: Plan, within: Polygon, lines: Lines, label: str, colour: str, width: float
) -> None:
    for i, (point, direction) in enumerate(zip(lines.points, lines.directions, strict=True)):
        ends = point + np.outer([-2, 2], direction) * max(plan.area.sides)
        [line] = axes.plot(*ends.T, color=colour, linewidth=width, label=None if i else label)
        line.set_clip_path(within)


def _draw_map(
    figure: Figure,
    axes: Axes,
    plan: Plan,
    value_at: Callable[[Floats], Floats],
    shades: Colormap,
    scale: Normalize,
    labels: Formatter,
) -> Polygon:
    """Shades the area and marks the nodes. Returns the area's outline."""
    area, response = plan.area, plan.response
    west, south, east, north = area.bounds
    longest = max(area.sides)
    columns, rows = (max(round(side / longest * _PIXELS), 16) for side in area.sides)
    outline = Polygon(area.corners, fill=False, edgecolor="0.45", linewidth=1)
    axes.add_patch(outline)
    image = axes.imshow(
        value_at(area.raster(columns, rows)).reshape(rows, columns),
        extent=(west, east, south, north),
        cmap=shades,
        norm=scale,
        interpolation="bilinear",
    )
    image.set_clip_path(outline)
    ticks = LogLocator(subs=(1, 2, 5)) if isinstance(scale, LogNorm) else None
    key = axes.inset_axes((1.02, 0, 0.025, 1))
    figure.colorbar(image, cax=key, format=labels, ticks=ticks).minorticks_off()

    count = len(response.places)
    size = float(np.clip(2500 / count, 1, 22))
    axes.scatter(*response.places.T, s=size, color=INK, linewidths=0, zorder=3)
    if count <= _MOST_LABELS:
        for node, place in plan.site.positions.items():
            axes.annotate(str(node), place, (3, 3), textcoords="offset points", fontsize=7)
    shown = np.vstack([area.corners, response.places])
    margin = 0.02 * longest
    (west, south), (east, north) = shown.min(axis=0) - margin, shown.max(axis=0) + margin
    axes.set(xlim=(west, east), ylim=(south, north), xlabel="East (m)", ylabel="North (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.spines[["top", "right"]].set_visible(False)
    return outline


def _draw_curves(axes: Axes, plan: Plan) -> None:
    typical = plan.response.typical
    axes.plot(
        typical.distances, typical.pass_chance, color=_PASS, linewidth=2, label="Makes a pass"
    )
    axes.plot(typical.distances, typical.useful, "--", color=_TRACK, label="Counts towards a track")
    if nominal := plan.scenario.nominal_range(typical.detector):
        axes.axvline(
            nominal, color="0.5", linestyle=":", label=f"Nominal range, {number(nominal)} m"
        )
    for share in (0.95, 0.5):
        if (distance := typical.range_at(share)) is not None:
            axes.plot(distance, share, "o", color=_PASS)
            said = f"{share:.0%} at {number(distance)} m"
            axes.annotate(said, (distance, share), (8, 0), textcoords="offset points", va="center")
    farthest = max(typical.range_at(0.02) or typical.felt_range, nominal)
    axes.set(xlim=(0, 1.25 * farthest), ylim=(0, 1.03), xlabel="The source's closest approach (m)")
    _finish_curves(axes, f"One node, at a threshold of {typical.detector.threshold}")


def _finish_curves(axes: Axes, title: str) -> None:
    axes.set_title(title)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
