"""The alarms of a recording, as a listener on wires would have raised them."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter, itemgetter

from radhost.detection.detector import Detector
from radhost.detection.pass_only import NodeRules
from radhost.model.history import History
from radhost.model.passes import Pass, Watch
from radhost.model.records import FindingRecord, time_of
from radhost.model.site import Site

_CHUNK_S = 1800
_STALE_S = 60.0  # A pass is judged by a state of the test that is at most this old.
_FIRST_PROGRESS_S = 15.0  # A node reports an open pass when it is 10 to 20 s old.
_EXIT_LAG_S = 3.5  # It knows of an exit after the hold time and half a window.

Happening = tuple[float, Callable[[], None]]


def find_alarms(
    histories: Iterable[History],
    passes: Iterable[Pass] = (),
    watches: Iterable[Watch] = (),
    site: Site | None = None,
    false_per_month: float = 1.0,
) -> list[FindingRecord]:
    """One final alarm for each incident, among the records of rain and of changed backgrounds.

    An iterator of histories is read as it is needed, so it must give them in order of their start.
    """
    detector, passes = Detector(site, false_per_month), list(passes)
    if not isinstance(histories, Iterator):
        ordered = sorted(histories, key=attrgetter("start"))
        detector.add_nodes(sorted({one.node for one in ordered}))
        histories = iter(ordered)
    detector.add_nodes(sorted({one.node for one in passes}))
    happenings = sorted(_happenings(detector, passes, watches), key=itemgetter(0))
    records: list[FindingRecord] = []
    ran_to = -math.inf

    def run_to(t: float) -> None:
        nonlocal ran_to
        detector.timeline.run_to(ran_to := t)
        records.extend(detector.digest(None))

    chunks = _Chunks(detector, histories)
    for t, happen in heapq.merge(happenings, chunks.ends(), key=itemgetter(0)):
        if happen is None:
            run_to(t)
            detector.close_incidents(t)
            records += [one for one in detector.log.take_changes(None) if one["final"]]
        else:
            if t - ran_to > _STALE_S:
                run_to(min(t, chunks.read_to))
            happen()
    if (state := detector.timeline.state) is not None:
        detector.test.peek(state, chunks.read_to)
    records += detector.digest(None)
    detector.log.close(math.inf, [])
    return sorted(records + detector.log.take_changes(None), key=time_of)


class _Chunks:
    """Gives the detector the histories half an hour at a time, which its table can hold."""

    def __init__(self, detector: Detector, histories: Iterator[History]) -> None:
        self.read_to = -math.inf
        self._detector = detector
        self._histories = histories

    def ends(self) -> Iterator[tuple[float, None]]:
        """Reads a chunk, and yields its end."""
        waiting = next(self._histories, None)
        rests: list[History] = []
        while waiting is not None or rests:
            if waiting is not None and not rests and waiting.start > self.read_to:
                self._detector.timeline.skip_to(waiting.start)
                self.read_to = waiting.start
            end = self.read_to + _CHUNK_S
            while waiting is not None and waiting.start < end:
                rests.append(waiting)
                waiting = next(self._histories, None)
            self.read_to = min(end, max(one.end for one in rests)) if rests else end
            rests = [rest for one in rests if (rest := self._give(one, end))]
            yield self.read_to - (1 if rests or waiting else 0), None

    def _give(self, history: History, end: float) -> History | None:
        """Returns what is left for later."""
        n = math.ceil(end - history.start)
        if n >= len(history.counts):
            self._detector.take_history(history)
            return None
        node, start, counts, live = history.node, history.start, history.counts, history.live
        self._detector.take_history(History(node, start, counts[:n], live[:n]))
        return History(node, start + n, counts[n:], live[n:])


def _happenings(
    detector: Detector, passes: list[Pass], watches: Iterable[Watch]
) -> Iterator[Happening]:
    """What a listener would have heard, each with when."""
    for watch in watches:
        rules = NodeRules(watch.threshold, watch.window, watch.background)
        yield (
            watch.start - watch.window,
            partial(detector.take_status, watch.node, watch.start, rules, None),
        )
    for one in passes:
        if one.is_sound:
            yield one.enter, partial(detector.take_enter, one.node, one.enter, one.threshold, None)
        if one.duration > _FIRST_PROGRESS_S:
            t = one.enter + _FIRST_PROGRESS_S
            counts = one.counts and round(one.counts * _FIRST_PROGRESS_S / one.duration)
            yield t, partial(detector.take_pass, replace(one, exit=t, counts=counts, peak=None), t)
        # At its enter, so that a long pass holds its incident open.
        yield one.enter, partial(detector.take_pass, one, one.exit + _EXIT_LAG_S)
