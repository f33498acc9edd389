"""What the detector has learned, as JSON, so that a restart need not learn it again.

Nodes are named by their ids, and times by how long before the state's own they were. A node that
the site file now puts elsewhere, or gives another tube or background, is learned afresh.
"""

import json
import math
from dataclasses import fields
from typing import Any

import numpy as np

from radhost.detection.background import Backgrounds
from radhost.detection.layout import Layout
from radhost.detection.standing import Standing
from radhost.detection.state import Rain, State
from radhost.detection.weather import Weather
from radhost.model.arrays import Floats

_VERSION = 1
_MOVED_M = 3.0  # Less is a better survey of the same place.


def to_json(state: State, layout: Layout) -> str:
    """An episode is left out, as are the odds. Running the test again from here gives them back."""
    t, rain = state.t, state.rain
    nodes = layout.nodes[: len(state.known.rate)]
    saved = {
        "version": _VERSION,
        "nodes": nodes,
        "listed": [_listing(layout, node) for node in nodes],
        "known": {name: values.tolist() for name, values in vars(state.known).items()},
        "age": t - state.born,
        "newcomers": t - state.newcomers,
        "pattern_in": None if state.pattern_due == math.inf else state.pattern_due - t,
        "belief": state.belief.tolist(),
        "rise": state.rise,
        "rain": rain and [t - rain.start, rain.highest, rain.is_told],
        "standing": [
            [t - one.start, t - one.seen, one.before.tolist(), one.gone_nats]
            for one in state.standing
        ],
    }
    return json.dumps(saved, separators=(",", ":"))


def from_json(text: str, t: int, layout: Layout, weather: Weather) -> tuple[State, set[int]]:
    """The state as of time `t`, and the nodes that have moved. Raises ValueError.

    It adds the saved nodes to the layout.
    """
    try:
        saved = json.loads(text)
        if saved["version"] <= _VERSION:
            return _state(saved, t, layout, weather)
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError("is damaged") from error
    raise ValueError("needs a newer radhost")


def _state(
    saved: dict[str, Any], t: int, layout: Layout, weather: Weather
) -> tuple[State, set[int]]:
    nodes = [int(node) for node in saved["nodes"]]
    layout.add(nodes)
    pairs = zip(nodes, saved["listed"], strict=True)
    kept = [at for at, (node, listed) in enumerate(pairs) if _is_same(layout, node, listed)]
    rows = [layout.rows[nodes[at]] for at in kept]

    def by_row(values: list[float], blank: Floats) -> Floats:
        blank[rows] = _checked(values, len(nodes))[kept]
        return blank

    blank = vars(Backgrounds.unknown(len(layout.nodes)))
    names = [field.name for field in fields(Backgrounds)]
    known = Backgrounds(**{name: by_row(saved["known"][name], blank[name]) for name in names})
    standing = [
        Standing(t - start, t - seen, by_row(before, 0 * known.rate), float(gone))
        for start, seen, before, gone in saved["standing"]
    ]
    rain, pattern_in = saved["rain"], saved["pattern_in"]
    state = State(
        t,
        t - int(saved["age"]),
        known,
        _checked(saved["belief"], len(weather.dry)),
        float(saved["rise"]),
        rain and Rain(t - rain[0], float(rain[1]), bool(rain[2])),
        standing=tuple(one for one in standing if one.rows.any()),
        newcomers=t - int(saved["newcomers"]),
        pattern_due=math.inf if pattern_in is None else t + pattern_in,
    )
    return state, set(nodes) - {nodes[at] for at in kept}


def _checked(values: list[float], length: int) -> Floats:
    array = np.array(values, np.float64).reshape(length)
    if not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError
    return array


def _listing(layout: Layout, node: int) -> dict[str, Any] | None:
    site = layout.site
    if site is None or node not in site.nodes:
        return None
    place, tube = (site.nodes[node].x, site.nodes[node].y), site.tubes.get(node)
    # A site in degrees gets a new origin whenever a node is added.
    where = {"degrees": site.projection.to_degrees(*place)} if site.projection else {"xy": place}
    return {**where, "tube": tube and tube.name, "background": site.nodes[node].background}


def _is_same(layout: Layout, node: int, old: dict[str, Any] | None) -> bool:
    """It is, unless both site files speak of it and differ."""
    site, new = layout.site, _listing(layout, node)
    if site is None or new is None or old is None:
        return True
    place = old.get("xy") if "xy" in new else None
    if site.projection is not None and "degrees" in old:
        place = site.projection.to_metres(*old["degrees"])
    has_moved = place and math.dist(place, (site.nodes[node].x, site.nodes[node].y)) > _MOVED_M
    is_corrected = new["background"] not in (None, old.get("background"))
    return (
        not has_moved
        and not is_corrected
        and not (old["tube"] and new["tube"] and old["tube"] != new["tube"])
    )
