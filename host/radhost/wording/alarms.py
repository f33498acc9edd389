"""An alarm in words. They have no time of day, since readers may be in different zones."""

import math
from typing import TypedDict

from radhost.model.records import USUAL, AlarmRecord, Finding, WeatherRecord
from radhost.model.site import Site

_FINDINGS: dict[Finding, str] = {
    "moving": "a moving source",
    "standing": "a standing or slow source",
    "node": "a rise at one node",
    "site": "a rise over the whole site that is not weather",
    "burst": "a sudden high count",
    "pattern": "a source that was there from the start",
    "saturated": "more radiation than a node can count",
}
_MOST_YEARS = 1e6  # No model of a tube is true so far out, so a higher figure would mean nothing.


class AlarmWords(TypedDict):
    what: str
    where: str
    strength: str
    chance: str


def alarm_words(alarm: AlarmRecord, site: Site | None) -> AlarmWords:
    level = f" ({alarm['level']})" if "level" in alarm and alarm.get("rank") != USUAL else ""
    return {
        "what": _FINDINGS[alarm["found_by"]] + level,
        "where": _where(alarm, site),
        "strength": _strength(alarm),
        "chance": f"chance would do this {how_rarely(alarm['evidence'])}",
    }


def alarm_line(alarm: AlarmRecord, site: Site | None) -> str:
    line = "{what}, {where}; {strength}; {chance}".format_map(alarm_words(alarm, site))
    lasted = lasting(alarm["end"] - alarm["start"])
    if alarm.get("cut"):
        return f"seen for {lasted}, and not known to be over when the listener stopped: {line}"
    return f"over after {lasted}: {line}" if alarm["final"] else line


def weather_line(weather: WeatherRecord) -> str:
    rise = f"{weather['rise']:.0%} above its dry background"
    if weather["rain"]:
        return f"the whole site has risen slowly to {rise}, as it does in rain"
    return f"the rain is over after {lasting(weather['t'] - weather['start'])}; it reached {rise}"


def nearest_node(alarm: AlarmRecord, site: Site | None) -> int:
    """The node nearest to the alarm's place. With no place, the one with the highest rate."""
    x, y = alarm["x"], alarm["y"]
    if site is None or x is None or y is None:
        return alarm["peak_node"]
    places = site.positions
    return min(places, key=lambda number: math.dist(places[number], (x, y)))


def node_name(number: int, site: Site | None) -> str:
    node = site.nodes.get(number) if site else None
    # The isolate marks keep a right-to-left name from reordering the text around it.
    return f"{number}" + (f" (\u2068{node.name}\u2069)" if node and node.name else "")


def how_rarely(evidence: float) -> str:
    """`evidence` is the base 10 logarithm of a number of months."""
    if evidence >= math.log10(12 * _MOST_YEARS):
        return "less than once in a million years"
    months = 10**evidence
    for count, unit in (months / 12, "years"), (months, "months"), (months * 30.4, "days"):
        if count >= 1.5:
            # The figure is a bound, and good to one digit at best.
            return f"once in {float(f'{count:.1g}'):,.0f} {unit}"
    return "once a day or more"


def lasting(seconds: float) -> str:
    for size, unit in (86400, "days"), (3600, "h"), (60, "min"):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def _where(alarm: AlarmRecord, site: Site | None) -> str:
    node = f"near node {node_name(nearest_node(alarm, site), site)}"
    # These are all that it has visited, so it may be far from them by now.
    seen = f", seen in {' and '.join(zones)}" if (zones := alarm.get("zones")) else ""
    x, y, radius = alarm["x"], alarm["y"], alarm["radius"]
    if x is None or y is None or radius is None:
        return node + seen
    place = f"{round(x)}, {round(y)}"
    if "lat" in alarm and "lon" in alarm:
        place = f"{alarm['lat']:.5f}, {alarm['lon']:.5f}"
    return f"{node}, within {math.ceil(radius):,} m of ({place}){seen}"


def _strength(alarm: AlarmRecord) -> str:
    bound = "at least" if alarm["found_by"] == "saturated" else "up to"
    rate = f"{_rounded(alarm['peak_rate'])} counts/s"
    if (dose := alarm["dose_rate"]) is None:
        return f"{bound} {rate}"
    return f"{bound} {_rounded(dose)} µSv/h ({rate})"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
