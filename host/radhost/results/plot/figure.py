# pyright: reportUnknownMemberType=false
# Matplotlib leaves its keyword arguments untyped.
"""Lays out the map, its legend and the timeline as one figure, with no need of a display."""

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from radhost.results.period import in_words
from radhost.results.plot.site_map import draw_map, extent, fit_view, label_nodes
from radhost.results.plot.style import DPI, GREY
from radhost.results.plot.timeline import MOST_ROWS_NAMED, draw_timeline, rows_of
from radhost.results.recorded import NO_SITE, Results
from radhost.words import plural

# These are in inches. A pair is the least and the most.
_WIDTH, _MAP_HEIGHTS = 9.0, (2.5, 6.0)
_KEYS_HEIGHTS, _ROW_HEIGHT, _TEXT_HEIGHT = (0.25, 0.75), 0.14, 1.3


def draw(results: Results) -> Figure:
    site = results.site
    rows_height = _ROW_HEIGHT * min(max(len(rows_of(results)), 4), MOST_ROWS_NAMED)
    if site is None:
        figure, [timeline] = _sheet(results, [rows_height])
        draw_timeline(timeline, results)
        return figure
    corners = extent(results, site)
    width, height = (corners[1] - corners[0]).tolist()
    map_height = min(max(_WIDTH * height / width, _MAP_HEIGHTS[0]), _MAP_HEIGHTS[1])
    has_few_keys = len(results.of("track")) < 2
    key_columns, keys_height = (6, _KEYS_HEIGHTS[0]) if has_few_keys else (3, _KEYS_HEIGHTS[1])
    figure, [site_map, legend, timeline] = _sheet(results, [map_height, keys_height, rows_height])
    draw_timeline(timeline, results)
    keys = draw_map(site_map, results, site)
    legend.set_axis_off()
    legend.legend(handles=keys, loc="center", ncols=key_columns, frameon=False).set_in_layout(False)
    for _ in range(2):  # The layout depends on the ticks, and the view on the layout.
        fit_view(site_map, corners)
        figure.draw_without_rendering()
    figure.set_layout_engine("none")
    fit_view(site_map, corners)
    label_nodes(site_map, results, site)
    return figure


def _sheet(results: Results, heights: list[float]) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH, sum(heights) + _TEXT_HEIGHT), DPI, layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    panels = [figure.add_subplot(grid[row]) for row in range(len(heights))]
    title, subtitle = _titles(results)
    panels[0].set_title(title, loc="left", size=13, weight="bold")
    panels[0].set_title(subtitle, loc="right", size=9, color=GREY)
    return figure, panels


def _titles(results: Results) -> tuple[str, str]:
    passes, tracks = results.of("pass"), results.of("track")
    title = plural(len(passes), "pass", "passes")
    if results.site is not None:
        title = f"{plural(len(tracks), 'track', 'tracks') if tracks else 'no track'}, {title}"
    if alarms := results.of("alarm"):
        title = f"{plural(len(alarms), 'alarm', 'alarms')}, {title}"
    span = " to ".join(map(in_words, results.span or ()))
    return title.capitalize(), NO_SITE if results.site is None else span
