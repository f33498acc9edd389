# pyright: reportUnknownMemberType=false
# Matplotlib leaves its keyword arguments untyped.
"""Draws each node's passes against time, in the colours of their tracks."""

from collections import defaultdict
from datetime import UTC
from typing import cast

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from radhost.model.records import PassRecord, TrackRecord
from radhost.results.period import as_utc
from radhost.results.plot.style import GREY, PALE, node_label, track_colour
from radhost.results.recorded import Results
from radhost.results.uncertainty import spaced

MOST_ROWS_NAMED = 24
_ROW_POINTS = 11.0
_DAY_S = 86400


def rows_of(results: Results) -> list[int]:
    """The nodes in the order of their first enters, so that a passage reads as a staircase."""
    passes = sorted(results.of("pass"), key=lambda one: one["enter"])
    return list(dict.fromkeys(one["node"] for one in passes))


def draw_timeline(axes: Axes, results: Results) -> None:
    passes, nodes = results.of("pass"), rows_of(results)
    if not passes:
        axes.text(0.5, 0.5, "No node went above its threshold.", color=GREY, ha="center")
        axes.set_axis_off()
        return
    row_of = {node: row for row, node in enumerate(nodes)}
    rows = np.array([row_of[one["node"]] for one in passes])
    times = np.array([(one["enter"], one["exit"]) for one in passes], dtype=float)
    margin_s = max(np.ptp(times) / 40, 0.5)
    limits = np.array([times.min() - margin_s, times.max() + margin_s])
    if as_utc(limits[0]) and as_utc(limits[1]):
        epoch = cast(float, dates.date2num(np.datetime64(0, "s")))
        times, limits = times / _DAY_S + epoch, limits / _DAY_S + epoch
        locator = dates.AutoDateLocator(tz=UTC, minticks=3)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(_clock_format(locator))
        axes.set_xlabel("Time (UTC)")
    else:
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
        axes.set_xlabel("Time (s)")

    colours = _colours(passes, results.of("track"))
    width = max(0.6 * _ROW_POINTS * min(MOST_ROWS_NAMED / len(nodes), 1), 1)
    axes.hlines(rows, times[:, 0], times[:, 1], colors=colours, linewidth=width)
    # A pass of seconds must still show on a line of weeks.
    axes.scatter(times[:, 0], rows, s=width**2, c=colours, marker="|", linewidths=1.5)
    named = spaced(nodes, len(nodes) if len(nodes) <= MOST_ROWS_NAMED else MOST_ROWS_NAMED // 2)
    axes.set_yticks([row_of[n] for n in named], [node_label(n, results.site) for n in named])
    axes.tick_params(axis="y", length=0, labelsize=7.5)
    axes.set(xlim=limits, ylim=(len(nodes) - 0.3, -0.7), ylabel="Node")
    axes.grid(color=PALE)


def _clock_format(locator: dates.AutoDateLocator) -> dates.ConciseDateFormatter:
    """The formats are for ticks years, months, days, hours, minutes and seconds apart."""
    ticks = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S.%f"]
    firsts = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S.%f"]
    corner = ["", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d"]
    return dates.ConciseDateFormatter(
        locator, UTC, formats=ticks, zero_formats=firsts, offset_formats=corner
    )


def _colours(passes: list[PassRecord], tracks: list[TrackRecord]) -> list[str]:
    by_node: defaultdict[int, list[TrackRecord]] = defaultdict(list)
    for track in tracks:
        for node in track["nodes"]:
            by_node[node].append(track)

    def colour(one: PassRecord) -> str:
        middle = (one["enter"] + one["exit"]) / 2
        during = (t["id"] or 0 for t in by_node[one["node"]] if t["start"] <= middle <= t["end"])
        return next(map(track_colour, during), GREY)

    return [colour(one) for one in passes]
