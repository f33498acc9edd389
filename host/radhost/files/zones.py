"""Turns the wall-clock times of a log into UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from radhost.model.arrays import Floats

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_STEP_S = 900  # Every zone changes its offset on a quarter of an hour.
_LATEST_S = 1e10
_LEAST_REPEAT_S = 60


def find_zone(name: str) -> tzinfo:
    """Takes a name such as Europe/Berlin, or an offset such as +02:00. Raises ValueError."""
    try:
        if parts := _OFFSET.fullmatch(name):
            offset = timedelta(hours=int(parts[2]), minutes=int(parts[3] or 0))
            return timezone(-offset if parts[1] == "-" else offset)
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("is no time zone, as Europe/Berlin, UTC and +02:00 are") from None


def utc_offsets(times: Floats, zone: tzinfo) -> Floats:
    """Returns how far each wall-clock time is ahead of UTC. The times are in the log's order."""
    steps, at = np.unique(times.clip(0, _LATEST_S) // _STEP_S, return_inverse=True)
    moments = [datetime(1970, 1, 1) + timedelta(seconds=s * _STEP_S) for s in steps.tolist()]
    offsets, later = (
        np.array([_offset_s(zone, one.replace(fold=fold)) for one in moments])[at]
        for fold in (0, 1)
    )
    # The hour in which summer time ends comes twice. The second begins where the stamps step back.
    twice = np.flatnonzero(offsets > later)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        moves = np.diff(times[rows])
        if len(moves) and moves.min() < -_LEAST_REPEAT_S:
            again = rows[moves.argmin() + 1 :]
            offsets[again] = later[again]
    return offsets


def _offset_s(zone: tzinfo, moment: datetime) -> float:
    return (zone.utcoffset(moment) or timedelta()).total_seconds()
