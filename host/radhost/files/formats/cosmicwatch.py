"""Reads CosmicWatch v2, v3 and v3X logs, from the card or a computer. Times are the device's own.

A computer's stamps are late by a varying few milliseconds, so they serve only to place a device's
clock: after a restart, and beside another device's.
"""

from collections import deque
from collections.abc import Iterator

from radhost.files.formats.cosmicwatch_rows import MuonEvent, has_columns, read_events
from radhost.files.log import Log
from radhost.files.numbers import date_seconds
from radhost.files.text import TextFile
from radhost.files.timeline import STRAY

_WRAPS_MS = 1 << 32, 1 << 30  # The periods of Arduino's clock and of MicroPython's.
_LONGEST_WRAP_GAP_S = 86400
_MOST_DISORDER = 0.1  # With more steps backwards, the rows were sorted by something else.
_LOOK_AHEAD = 8  # Events of other devices may come between two of one.


def recognises(file: TextFile) -> bool:
    return has_columns(file)


def read(log: Log) -> None:
    file = log.file
    latest: dict[str, MuonEvent] = {}
    previous: MuonEvent | None = None
    backwards: list[int] = []
    count = 0
    for event in _without_strays(log):
        count += 1
        last = latest.get(event.name)
        if last and (last.number, last.stamp) == (event.number, event.stamp):
            log.note("the event is repeated, and counts once", event.line)
            continue
        is_wanted = not event.name or log.wants(event.name)
        if last is None:
            apart = previous and _computer_gap(log, previous, event)
            event.zero = previous.t + apart - event.stamp if previous and apart is not None else 0
        elif event.stamp >= last.stamp and not event.number == 1 < last.number:
            event.zero = last.zero
        elif (wrap := _wrap(last, event)) is not None:
            event.zero = last.zero + wrap
        else:
            if (zero := _restart(log, last, event)) is None:
                log.note("time runs backwards, so what follows is placed a second on", event.line)
                zero = last.t + 1 - event.stamp
                backwards.append(event.line)
            event.zero = zero
            if is_wanted:
                log.series[event.name or None].outages.append((last.t, event.t))
        if is_wanted:
            log.add_pulse(event.name or None, event.t)
        latest[event.name] = previous = event
        file.last_used = file.line
    if previous is None:
        raise file.error("there are no CosmicWatch events", 1)
    if len(backwards) > _MOST_DISORDER * count:
        cause = "time runs backwards; the rows must be as the device wrote them"
        raise file.error(cause, backwards[0])
    for series in log.series.values():
        series.has_own_zero = True


def _without_strays(log: Log) -> Iterator[MuonEvent]:
    """Leaves out an event whose stamp does not lie between those of its device's neighbours."""
    latest: dict[str, MuonEvent] = {}
    waiting: deque[MuonEvent] = deque()

    def release() -> Iterator[MuonEvent]:
        event = waiting.popleft()
        last = latest.get(event.name)
        later = next((one for one in waiting if one.name == event.name), None)
        agree = last and later and last.number < later.number and last.stamp <= later.stamp
        if last and later and agree and not last.stamp <= event.stamp <= later.stamp:
            log.note(STRAY, event.line)
        else:
            latest[event.name] = event
            yield event

    for event in read_events(log):
        event.line = log.file.line
        waiting.append(event)
        if len(waiting) > _LOOK_AHEAD:
            yield from release()
    while waiting:
        yield from release()


def _wrap(last: MuonEvent, event: MuonEvent) -> float | None:
    """Returns the clock's period in seconds, if a wrap explains why it stepped back."""
    fits = (
        period / 1000
        for period in _WRAPS_MS
        if last.stamp < period / 1000 < last.stamp - event.stamp + _LONGEST_WRAP_GAP_S
    )
    return next(fits, None) if event.number > last.number else None


def _restart(log: Log, last: MuonEvent, event: MuonEvent) -> float | None:
    """Returns when the device's clock read 0, on the log's time base, if it has restarted."""
    apart, line = _computer_gap(log, last, event), event.line
    if event.number <= last.number and apart is not None and apart > 0:
        log.note("the device restarted; the computer's clock places what follows", line)
        return last.t + apart - event.stamp
    if event.number == 1 and apart is None:
        log.note("the device restarted after an unknown time, which is taken as none", line)
        return last.t
    return None


def _computer_gap(log: Log, earlier: MuonEvent, later: MuonEvent) -> float | None:
    if not (earlier.computer and later.computer):
        return None
    try:
        return date_seconds(later.computer) - date_seconds(earlier.computer)
    except ValueError as error:
        raise log.file.error(
            f"the computer's time here or just before {error}", later.line
        ) from None
