"""Reads the tracks from history in saved `--json` output, which lacks the counts to fit again."""

import json
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin, get_type_hints

from radhost.files.saved_output import MOST_COUNTS, Unchecked
from radhost.model.records import TrackRecord


class SavedTracks:
    def __init__(self) -> None:
        self.tracks: list[TrackRecord] = []  # The last that was said of each.

    def take(self, record: Unchecked) -> None:
        """Raises ValueError."""
        if record.get("type") == "track" and record.get("method") == "history":
            track = cast(TrackRecord, _checked(record, TrackRecord, "a track"))
            _check_shape(track)
            self._forget(record)
            self.tracks.append(track)
        elif record.get("type") in ("track", "no_track"):
            self._forget(record)

    def _forget(self, record: Unchecked) -> None:
        """Output from several databases may be joined, and each numbers its tracks from 1."""
        start, end = record.get("start"), record.get("end")
        if isinstance(start, int | float) and isinstance(end, int | float):
            self.tracks = [
                one
                for one in self.tracks
                if one["id"] != record.get("id") or one["end"] < start or one["start"] > end
            ]


def _checked(value: object, declared: Any, name: str) -> object:
    """The value, if it is of the declared type. Fields that are not declared are left out."""
    origin, arguments = get_origin(declared), get_args(declared)
    if origin in (Union, UnionType):
        others = [one for one in arguments if one is not NoneType]
        return None if value is None else _checked(value, others[0], name)
    if origin is list and isinstance(value, list):
        return [_checked(item, arguments[0], name) for item in cast(list[object], value)]
    if hasattr(declared, "__optional_keys__") and isinstance(value, dict):
        given = cast(Unchecked, value)
        return {
            field: _checked(given.get(field), kind, f"a track's {field}")
            for field, kind in _fields(declared).items()
            if field in given or field not in declared.__optional_keys__
        }
    if declared is str and isinstance(value, str):
        return value.encode(errors="replace").decode()  # JSON can hold half a surrogate pair.
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and abs(number := cast(float, value)) <= MOST_COUNTS:
        if declared is float:
            return number
        if declared is int and number % 1 == 0:
            return int(number)
    if (origin is Literal and value in arguments) or (declared is bool and type(value) is bool):
        return value
    raise ValueError(f"{name} cannot be {json.dumps(value)[:40]}")


_fields = cache(get_type_hints)


def _check_shape(track: TrackRecord) -> None:
    path, activity = track["path"], track["activity"]
    if len(path) < 2 or not track["pieces"] or track["end"] < track["start"]:
        raise ValueError("a track needs two points, a piece, and an end after its start")
    for cov in (point["cov"] for point in path):
        if cov is None or len(cov) != 3 or min(cov[0], cov[2]) < 0:
            raise ValueError("a track's cov must be xx, xy and yy")
    if activity is not None and (activity <= 0 or track["activity_error"] is None):
        raise ValueError("a track's activity must be above 0, and have its error")
