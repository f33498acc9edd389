# pyright: reportUnknownMemberType=false
# Matplotlib leaves its keyword arguments untyped.
"""Draws each node's passes against time, in the colours of their tracks, with alarms and rain."""

from collections import defaultdict
from collections.abc import Callable
from datetime import UTC
from typing import cast

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from radhost.model.arrays import Floats
from radhost.model.records import PassRecord, TrackRecord
from radhost.results.period import as_utc
from radhost.results.plot.style import ALARM, GREY, PALE, RAIN, node_label, track_colour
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
    spans = [(one["enter"], one["exit"]) for one in passes]
    spans += [(one["start"], one["end"]) for one in results.of("alarm")]
    if not spans:
        axes.text(0.5, 0.5, "No node went above its threshold.", color=GREY, ha="center")
        axes.set_axis_off()
        return
    to_axis = _time_axis(axes, np.array(spans, dtype=float))
    for start, end in _rain(results):
        left, right = to_axis(np.array([start, end])).clip(*axes.get_xlim())
        if left < right:
            axes.axvspan(left, right, color=RAIN, linewidth=0, zorder=0)
            axes.annotate("Rain", ((left + right) / 2, 0.04), xycoords=axes.get_xaxis_transform())

    # Alarms have the row above the nodes.
    alarm_count, row_of = len(spans) - len(passes), {node: row for row, node in enumerate(nodes)}
    alarm_row = -max(len(nodes) / MOST_ROWS_NAMED, 1)
    rows = np.array([row_of[one["node"]] for one in passes] + [alarm_row] * alarm_count)
    times = to_axis(np.array(spans, dtype=float))
    colours = _colours(passes, results.of("track")) + [ALARM] * alarm_count
    width = max(0.6 * _ROW_POINTS / -alarm_row, 1)
    widths = np.where(rows < 0, 0.6 * _ROW_POINTS, width)
    axes.hlines(rows, times[:, 0], times[:, 1], colors=colours, linewidth=widths)
    # A pass of seconds must still show on a line of weeks.
    axes.scatter(times[:, 0], rows, s=widths**2, c=colours, marker="|", linewidths=1.5)
    named = nodes if len(nodes) <= MOST_ROWS_NAMED else spaced(nodes, MOST_ROWS_NAMED // 2)
    labels = {alarm_row: "Alarm"} if alarm_count else {}
    labels |= {row_of[n]: node_label(n, results.site) for n in named}
    axes.set_yticks(list(labels), labels.values())
    axes.tick_params(axis="y", length=0, labelsize=7.5)
    axes.set(ylim=(len(nodes) - 0.3, min(labels) - 0.7), ylabel="Node" if nodes else "")
    axes.grid(color=PALE)


def _time_axis(axes: Axes, times: Floats) -> Callable[[Floats], Floats]:
    """Sets the axis to hold these times. Returns what turns seconds into its units."""
    margin_s = max(np.ptp(times) / 40, 0.5)
    limits = np.array([times.min() - margin_s, times.max() + margin_s])
    unit_s, epoch = 1, 0.0
    if as_utc(limits[0]) and as_utc(limits[1]):
        unit_s, epoch = _DAY_S, cast(float, dates.date2num(np.datetime64(0, "s")))
        locator = dates.AutoDateLocator(tz=UTC, minticks=3)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(_clock_format(locator))
        axes.set_xlabel("Time (UTC)")
    else:
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
        axes.set_xlabel("Time (s)")
    axes.set(xlim=limits / unit_s + epoch)
    return lambda seconds: seconds / unit_s + epoch


def _rain(results: Results) -> list[tuple[float, float]]:
    """The start and the end of each spell. One that had not ended lasts to the recording's end."""
    weather = results.of("weather")
    spells = [(one["start"], one["t"]) for one in weather if not one["rain"]]
    if weather and weather[-1]["rain"] and results.span:
        spells.append((weather[-1]["start"], results.span[1]))
    return spells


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
