# pyright: reportUnknownMemberType=false
# Matplotlib leaves its keyword arguments untyped.
"""Draws the site from above, with its tracks and its alarms' places."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from scipy.spatial import ConvexHull

from radhost.model.arrays import Floats
from radhost.model.records import AlarmRecord, PathPoint, Place, TrackRecord
from radhost.model.regions import CONFIDENCE
from radhost.model.site import Site
from radhost.results.plot.style import ALARM, GREY, INK, PALE, node_label, track_colour
from radhost.results.recorded import Results
from radhost.results.uncertainty import ellipse, rms_error, spaced

_MOST_LABELS = 80
_MOST_LISTED = 6  # The legend names only the latest tracks.
_MOST_BANDS = 30  # Beyond this many tracks, their regions would hide each other.
_BAND_STEPS = 40
_MARGIN = 0.07
_BAND_ALPHA = 0.22
_DOT_PIXELS = 4
_LABEL_PLACES = (
    ((5, 0), "left", "center"),
    ((-5, 0), "right", "center"),
    ((0, 4), "center", "bottom"),
    ((0, -4), "center", "top"),
)


def draw_map(axes: Axes, results: Results, site: Site) -> list[Artist]:
    """Returns the legend's keys."""
    tracks = results.of("track")
    is_crowded = len(tracks) > _MOST_BANDS
    keys = [_track(axes, track, is_crowded) for track in tracks][-_MOST_LISTED:]
    if len(tracks) > _MOST_LISTED:
        keys.append(Line2D([], [], ls="", label=f"and {len(tracks) - _MOST_LISTED:,} earlier"))
    if not is_crowded and any(track["path"][0]["cov"] for track in tracks):
        label = f"{CONFIDENCE:.0%} region"
        keys.append(Patch(color=GREY, alpha=2 * _BAND_ALPHA, linewidth=0, label=label))
    if any(track["mirror"] for track in tracks):
        keys.append(Line2D([], [], color=GREY, ls="--", label="Or on this side"))
    keys += _alarms(axes, results.of("alarm"))
    keys += _nodes(axes, site, {one["node"] for one in results.of("pass")})
    _name_axes(axes, site)
    return keys


def extent(results: Results, site: Site) -> Floats:
    """The corners of the view. Ellipses are clipped, lest a wild fit shrink the site to a dot."""
    tracks = results.of("track")
    lines = [_places(line) for one in tracks for line in (one["path"], one["mirror"]) if line]
    circles = _circles(results.of("alarm")).values()
    shown = np.concatenate([[*site.positions.values(), *(at for at, _ in circles)], *lines])
    size = float(np.ptp(shown, axis=0).max()) or 10.0
    low, high = shown.min(axis=0), shown.max(axis=0)
    ends = [one["path"][at] for one in tracks for at in (0, -1) if one["path"][at]["cov"]]
    regions = [ellipse(point) for point in ends]
    regions += [np.add(at, [[-radius], [radius]]) for at, radius in circles]
    shown = np.concatenate([shown, *regions]).clip(low - size / 4, high + size / 4)
    return np.array([shown.min(axis=0) - _MARGIN * size, shown.max(axis=0) + _MARGIN * size])


def fit_view(axes: Axes, corners: Floats) -> None:
    """Sets limits with the same scale on both axes, in the room that the layout has given."""
    room = np.array([axes.bbox.width, axes.bbox.height])
    half = room * (np.ptp(corners, axis=0) / room).max() / 2
    (left, bottom), (right, top) = corners.mean(axis=0) - half, corners.mean(axis=0) + half
    axes.set(xlim=(left, right), ylim=(bottom, top))


def label_nodes(axes: Axes, results: Results, site: Site) -> None:
    """Call it once the view is fixed. Nodes with a pass go first, and no label covers another."""
    active = {one["node"] for one in results.of("pass")} & site.nodes.keys()
    others = site.nodes.keys() - active if len(site.nodes) <= _MOST_LABELS else ()
    centres: Floats = axes.transData.transform(list(site.positions.values()))
    taken = [Bbox([centre - _DOT_PIXELS, centre + _DOT_PIXELS]) for centre in centres]
    taken += [text.get_window_extent() for text in axes.texts if text.get_text()]
    for number in [*sorted(active if len(active) <= _MOST_LABELS else ()), *sorted(others)]:
        label, colour = node_label(number, site), INK if number in active else GREY
        text = axes.annotate(label, site.positions[number], (0, 0), textcoords="offset points")
        for offset, across, up in _LABEL_PLACES:
            text.set(position=offset, ha=across, va=up, size=7, color=colour)
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.x0 < box.x0 < box.x1 < axes.bbox.x1:
                taken.append(box)
                break
        else:
            text.remove()


def _circles(alarms: Sequence[AlarmRecord]) -> dict[int, tuple[tuple[float, float], float]]:
    """The centre and the radius of each alarm that has a place, by its id."""
    return {
        one["id"]: ((one["x"], one["y"]), one["radius"] or 0.0)
        for one in alarms
        if one["x"] is not None and one["y"] is not None
    }


def _alarms(axes: Axes, alarms: Sequence[AlarmRecord]) -> list[Artist]:
    circles = _circles(alarms)
    for number, (at, radius) in circles.items() if len(circles) <= _MOST_BANDS else ():
        axes.add_artist(Circle(at, radius, color=ALARM, fill=False, linestyle="--", zorder=2))
        name: dict[str, Any] = {"color": ALARM, "weight": "bold", "ha": "center", "zorder": 4}
        axes.annotate(f"Alarm {number}", at, (0, 8), textcoords="offset points", **name)
    if not circles:
        return []
    x, y = np.transpose([at for at, _ in circles.values()])
    return [*axes.plot(x, y, "X", color=ALARM, ms=8, zorder=4, label="Alarm's last place")]


def _nodes(axes: Axes, site: Site, active: set[int]) -> list[Artist]:
    size = 5.5 if len(site.nodes) <= 200 else 3
    keys: list[Artist] = []
    for has_pass, label, face, edge in (
        (True, "Node with a pass", INK, INK),
        (False, "Node with no pass", "white", GREY),
    ):
        if places := [at for n, at in site.positions.items() if (n in active) == has_pass]:
            x, y = np.transpose(places)
            keys += axes.plot(x, y, "o", color=edge, label=label, ms=size, mfc=face, mew=0.8)
    return keys


def _track(axes: Axes, track: TrackRecord, is_crowded: bool) -> Artist:
    colour, points = track_colour(track["id"] or 0), track["path"]
    is_parked = track["heading"] is None
    places, error = _places(points), rms_error(points)
    if error is not None and not is_crowded:
        axes.add_artist(PathPatch(_band(points), color=colour, alpha=_BAND_ALPHA, linewidth=0))
    motion = "parked" if is_parked else f"{track['moving_speed']:.3g} m/s, {track['heading']:.0f}°"
    doubt = "" if error is None else f", ±{float(f'{error:.2g}'):g} m"
    look: dict[str, Any] = {"color": colour, "zorder": 3, "linewidth": 1 if is_crowded else 2}
    if region := track["region"]:
        axes.add_artist(Polygon(_places(region), color=colour, fill=False, linestyle=":"))
        motion, look["alpha"] = "path unsure", 0.35
    if is_parked:
        look |= {"marker": "*", "markersize": 11, "linestyle": ""}
    [line] = axes.plot(*places.T, label=f"#{track['id']}: {motion}{doubt}", **look)
    if track["mirror"]:
        [image] = axes.plot(*_places(track["mirror"]).T, **look)
        image.set(linestyle="" if is_parked else "--", linewidth=1.2, fillstyle="none")
    if track["halts"] and not is_parked:
        axes.plot(*_places(track["halts"]).T, "s", color=colour, mfc="white", zorder=4)
    if not is_parked and not region:
        head: dict[str, Any] = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.5}
        head |= {"color": colour, "mutation_scale": 10 if is_crowded else 20}
        axes.annotate("", places[-1], places[-2], arrowprops=head, zorder=3, in_layout=False)
    if not is_crowded:
        name: dict[str, Any] = {"color": colour, "weight": "bold", "ha": "center", "zorder": 4}
        axes.annotate(f"#{track['id']}", places[0], (0, -15), textcoords="offset points", **name)
    return line


def _band(points: Sequence[PathPoint]) -> Path:
    """The ground that the ellipse sweeps. As one path, its overlaps are no darker."""
    shapes: list[Path] = []
    for pair in pairwise(map(ellipse, spaced(points, _BAND_STEPS))):
        corners = np.concatenate(pair)
        hull = corners[ConvexHull(corners, qhull_options="QJ").vertices]
        shapes.append(Path(np.concatenate([hull, hull[:1]]), closed=True))
    return Path.make_compound_path(*shapes)


def _name_axes(axes: Axes, site: Site) -> None:
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.grid(color=PALE)
    if site.projection is None:
        axes.set(xlabel="East (m)", ylabel="North (m)")
    else:
        lat, lon = site.projection.to_degrees(0, 0)
        axes.set(
            xlabel=f"East of {abs(lon):.5f}° {'EW'[lon < 0]} (m)",
            ylabel=f"North of {abs(lat):.5f}° {'NS'[lat < 0]} (m)",
        )


def _places(points: Sequence[Place]) -> Floats:
    return np.array([(point["x"], point["y"]) for point in points])
