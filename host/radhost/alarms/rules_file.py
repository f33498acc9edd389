"""Reads a rules file. A rule that is misread could silence an alarm, so nothing is guessed."""

import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import cast
from zoneinfo import ZoneInfo

from radhost.alarms.rules import DAY_MINUTES, Level, Rules, Zone
from radhost.errors import UserError
from radhost.model.quantities import parse_activity
from radhost.model.site import Site
from radhost.results.period import parse_duration
from radhost.words import printable

VERSION = 1
_LARGEST = 1 << 20
_DAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
_HOURS = re.compile(
    r"(?:(?P<first>[a-z]{3})(?:-(?P<last>[a-z]{3}))?)? *"
    r"(?:(?P<from>[0-9]{1,2}:[0-5][0-9]) *- *(?P<to>[0-9]{1,2}:[0-5][0-9]))?"
)
_TOP_KEYS = "version", "timezone", "cool_down", "zones", "level", "escalation"
_LEVEL_KEYS = "name", "quiet", "dose_rate", "activity", "duration", "zones", "hours"

Table = Mapping[str, object]


def read_rules(path: Path, site: Site | None) -> Rules:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
        if len(data) > _LARGEST:
            raise ValueError("it is too large for a rules file")
        return _rules(tomllib.loads(data.decode("utf-8-sig")), site)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise UserError(f"{path}: it is not UTF-8 text; save it as that") from None
    except RecursionError:
        raise UserError(f"{path}: it is nested too deeply") from None
    except (ValueError, OverflowError) as error:
        raise UserError(f"{path}: {printable(str(error))}") from None


def _rules(top: Table, site: Site | None) -> Rules:
    if top.get("version") != VERSION or top["version"] is True:
        is_newer = isinstance(version := top.get("version"), int) and version > VERSION
        raise ValueError("it needs a newer radhost" if is_newer else "begin it with version = 1")
    _table(top, "the file", _TOP_KEYS)
    named = _table(top.get("zones", {}), "zones")
    zones = {_name(name, "a zone's name"): _zone(name, one, site) for name, one in named.items()}
    levels = tuple(_level(one, zones, site) for one in _list(top.get("level", []), "[[level]]"))
    escalation = _table(top.get("escalation", {}), "escalation", ("after", "notify"))
    if "escalation" in top and "after" not in escalation:
        raise ValueError('escalation needs a time, such as after = "10min"')
    return Rules(
        levels,
        zones,
        _timezone(top["timezone"]) if "timezone" in top else None,
        _duration(top, "cool_down") or 0.0,
        _duration(escalation, "after"),
        tuple(_texts(escalation, "notify")),
    )


def _level(given: object, zones: Mapping[str, Zone], site: Site | None) -> Level:
    table = _table(given, "a level", _LEVEL_KEYS)
    name = _name(table.get("name"), "each level's name")
    try:
        if not isinstance(is_quiet := table.get("quiet", False), bool):
            raise ValueError("quiet is true or false")
        if unknown := set(_texts(table, "zones")) - set(zones):
            raise ValueError(f"there is no zone {min(unknown)!r}")
        if is_quiet and table.keys() & {"dose_rate", "activity", "duration"}:
            raise ValueError("a quiet level takes only zones and hours; a louder one overrules it")
        has_doses = site is not None and any(tube.cpm_per_usvh for tube in site.tubes.values())
        if table.keys() & {"dose_rate", "activity"} and not has_doses:
            raise ValueError("dose rates and activities need a --site that names its tubes")
        dose_rate = _number(table["dose_rate"], "dose_rate") if "dose_rate" in table else None
        activity = (
            parse_activity("activity", str(table["activity"])) if "activity" in table else None
        )
        minutes = frozenset(m for text in _texts(table, "hours") for m in _minutes(text))
        duration_s, where = _duration(table, "duration"), frozenset(_texts(table, "zones"))
    except (ValueError, UserError) as error:
        raise ValueError(f"level {name!r}: {error}") from None
    return Level(name, is_quiet, dose_rate, activity, duration_s, where, minutes)


def _zone(name: str, given: object, site: Site | None) -> Zone:
    what = f"zone {name!r}"
    items = _list(given, what)
    if items and all(type(one) is int for one in items):
        nodes = frozenset(cast(list[int], items))
        if site is not None and (unknown := nodes - set(site.nodes)):
            raise ValueError(f"{what}: node {min(unknown)} is not in the site")
        return Zone(nodes)
    corners = [[_number(n, what, is_signed=True) for n in _list(one, what)] for one in items]
    if len(corners) < 3 or any(len(one) != 2 for one in corners):
        raise ValueError(f"{what} is a list of nodes, or of at least three [x, y] corners")
    if site is None:
        raise ValueError(f"{what} has corners, which need --site")
    if site.projection is None:
        return Zone(outline=tuple((x, y) for x, y in corners))
    if any(abs(lat) > 90 or abs(lon) > 180 for lat, lon in corners):
        raise ValueError(f"{what}: the site is in degrees, so each corner is [lat, lon]")
    return Zone(outline=tuple(site.projection.to_metres(lat, lon) for lat, lon in corners))


def _minutes(text: str) -> list[int]:
    match = _HOURS.fullmatch(text.strip().lower())
    refusal = ValueError(f'write hours like "Mon-Fri 07:00-18:00", not {text!r}')
    if not match or not match[0] or {match["first"], match["last"]} - {None, *_DAYS}:
        raise refusal
    first = _DAYS.index(match["first"] or "mon")
    last = _DAYS.index(match["last"] or match["first"] or "sun")
    times = match["from"] or "0:00", match["to"] or "24:00"
    start, end = (int(one[:-3]) * 60 + int(one[-2:]) for one in times)
    if start >= DAY_MINUTES or end > DAY_MINUTES or start == end:
        raise refusal
    end += DAY_MINUTES * (end < start)  # A night belongs to the day on which it begins.
    days = range(first, last + 1 + 7 * (last < first))
    return [(day * DAY_MINUTES + m) % (7 * DAY_MINUTES) for day in days for m in range(start, end)]


def _timezone(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a timezone like Europe/Berlin") from None


def _duration(table: Table, key: str) -> float | None:
    try:
        return parse_duration(str(table[key])) if key in table else None
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _number(value: object, what: str, is_signed: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{what} needs a number, with no quotes")
    if value <= 0 and not is_signed:
        raise ValueError(f"{what} must be above zero")
    return float(value)


def _name(value: object, what: str) -> str:
    if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", value):
        raise ValueError(f"{what} must be some plain text")
    return value


def _texts(table: Table, key: str) -> list[str]:
    """No error repeats a value, since a URL may be among them."""
    value = table.get(key, [])
    items = [value] if isinstance(value, str) else _list(value, key)
    if not all(isinstance(one, str) for one in items) or (key in table and not items):
        raise ValueError(f"{key} is a text in quotes, or a list of them")
    return cast(list[str], items)


def _list(value: object, what: str) -> list[object]:
    if not isinstance(value, list):
        raise ValueError(f"{what} must be a list")
    return cast(list[object], value)


def _table(value: object, what: str, keys: tuple[str, ...] = ()) -> Table:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be a table")
    table = cast(Table, value)
    if keys and (unknown := set(table) - set(keys)):
        raise ValueError(f"{what} has no key {min(unknown)!r}; it takes {', '.join(keys)}")
    return table
