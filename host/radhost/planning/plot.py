# pyright: reportUnknownMemberType=false
# Matplotlib leaves its keyword arguments untyped.
"""Draws a plan: its coverage map, and a typical node's curves. No display is needed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import PercentFormatter

from radhost.planning.plan import Plan
from radhost.planning.text import chance, number
from radhost.results.plot.style import COLOURS, INK
from radhost.words import plural

_PIXELS = 400  # Along the map's longer side.
_ALARM, _MISSED, _TRACK = COLOURS[:3]
_SHADES = LinearSegmentedColormap.from_list("coverage", ["#fbf6ec", "#b9dbe8", "#4f9fc9"])
_SAMPLE_LINES = 40
_MOST_LABELS = 40


def draw_plan(plan: Plan) -> Figure:
    width, height = plan.area.sides
    if width > 2.5 * height:
        figure = Figure(figsize=(11, 5 + 9 * height / width), layout="constrained")
        ratios = [0.9 + 9 * height / width, 3]
        ground, curves = figure.subplots(2, 1, height_ratios=ratios)
    else:
        figure = Figure(figsize=(12, 6), layout="constrained")
        ground, curves = figure.subplots(
            1, 2, width_ratios=[max(1.5 * min(width / height, 1.3), 1), 1]
        )
    scenario = plan.scenario
    figure.suptitle(
        f"{plural(len(plan.detectors), 'node', 'nodes')} and {scenario.source.text} at "
        f"{scenario.speed:g} m/s: {chance(plan.alarm_chance)} of crossings raise an alarm, and "
        f"{chance(plan.track_chance)} get a track",
        fontweight="bold",
    )
    _draw_ground(figure, ground, plan)
    _draw_curves(curves, plan)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def _draw_ground(figure: Figure, axes: Axes, plan: Plan) -> None:
    area, response = plan.area, plan.response
    west, south, east, north = area.bounds
    longest = max(area.sides)
    columns, rows = (max(round(side / longest * _PIXELS), 16) for side in area.sides)
    outline = Polygon(area.corners, fill=False, edgecolor="0.45", linewidth=1)
    axes.add_patch(outline)
    image = axes.imshow(
        response.coverage(area.raster(columns, rows)).reshape(rows, columns),
        extent=(west, east, south, north),
        cmap=_SHADES,
        vmin=0,
        vmax=1,
        interpolation="bilinear",
    )
    image.set_clip_path(outline)
    figure.colorbar(
        image,
        cax=axes.inset_axes((1.02, 0, 0.025, 1)),
        format=PercentFormatter(1),
        label="Chance of an alarm",
    )

    sample = area.crossings(_SAMPLE_LINES, plan.scenario.heading)
    is_missed = response.chances_of_enough(sample) < 0.5
    label = f"Unlikely to get a track: {is_missed.sum()} of {_SAMPLE_LINES} sample crossings"
    for point, direction in zip(
        sample.points[is_missed], sample.directions[is_missed], strict=True
    ):
        ends = point + np.outer([-2, 2], direction) * longest
        [line] = axes.plot(*ends.T, color=_MISSED, linewidth=0.7, alpha=0.55, label=label)
        line.set_clip_path(outline)
        label = None

    count = len(response.places)
    size = float(np.clip(2500 / count, 1, 22))
    axes.scatter(*response.places.T, s=size, color=INK, linewidths=0, zorder=3, label="Nodes")
    if count <= _MOST_LABELS:
        for node, place in plan.site.positions.items():
            axes.annotate(str(node), place, (3, 3), textcoords="offset points", fontsize=7)
    shown = np.vstack([area.corners, response.places])
    margin = 0.02 * longest
    (west, south), (east, north) = shown.min(axis=0) - margin, shown.max(axis=0) + margin
    axes.set(xlim=(west, east), ylim=(south, north), xlabel="East (m)", ylabel="North (m)")
    axes.set_title(f"Coverage: {plan.covered:.0%} of the area is within the 50% range")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_curves(axes: Axes, plan: Plan) -> None:
    typical = plan.response.typical
    axes.plot(typical.distances, typical.alarm, color=_ALARM, linewidth=2, label="Raises an alarm")
    axes.plot(typical.distances, typical.useful, "--", color=_TRACK, label="Counts towards a track")
    if nominal := plan.scenario.nominal_range(typical.detector):
        axes.axvline(
            nominal, color="0.5", linestyle=":", label=f"Nominal range, {number(nominal)} m"
        )
    for share in (0.95, 0.5):
        if (distance := typical.range_at(share)) is not None:
            axes.plot(distance, share, "o", color=_ALARM)
            said = f"{share:.0%} at {number(distance)} m"
            axes.annotate(said, (distance, share), (8, 0), textcoords="offset points", va="center")
    farthest = max(typical.range_at(0.02) or typical.felt_range, nominal)
    axes.set(xlim=(0, 1.25 * farthest), ylim=(0, 1.03), xlabel="The source's closest approach (m)")
    axes.set_title(f"One node, at a threshold of {typical.detector.threshold}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
