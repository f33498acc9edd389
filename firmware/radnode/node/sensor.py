"""What every node does, whatever its link: count, keep events and history, and know its state."""

from radnode import VERSION_CODE
from radnode.detect.detector import Detector
from radnode.detect.history import History
from radnode.detect.window import Window
from radnode.node.history_sender import HistorySender
from radnode.node.outbox import Outbox
from radnode.settings import Settings
from radproto import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from radnode.detect.monitor import Monitor
    from radnode.interfaces import Capture, Clock

_U32 = 0xFFFFFFFF


class Sensor:
    def __init__(
        self,
        settings: Settings,
        clock: "Clock",
        capture: "Capture",
        outbox: Outbox,
        window_type: "type[Window]",
    ) -> None:
        self.outbox = outbox
        now = clock()
        self.history = History(now)
        self.sender = HistorySender(self.history, self.drain)
        self.detector = Detector(settings, now, outbox.post, window_type, self.history)
        self.settings = settings
        self.capture = capture
        self.is_testing = False
        # A board sets these four. A node that replays a log has no use for them.
        self.monitor: Monitor | None = None
        self.answer: Callable[[messages.Request, int], messages.Response] | None = None
        self.reset: int | None = None
        self.standing_faults = 0
        self._clock = clock
        self._response: messages.Response | None = None
        self._status_wanted = True
        self._told_threshold = self._told_lost = self._told_gaps = 0
        self._told_faults = self._untold_faults = 0

    def close(self) -> None:
        self.capture.close()

    def has_answered(self) -> bool:
        """False while a link that takes its time still has a response to send."""
        return True

    def want_status(self) -> None:
        self._status_wanted = True

    def has_fault(self) -> bool:
        return bool(self.standing_faults or (self.monitor is not None and self.monitor.faults))

    def drain(self) -> None:
        if self.is_testing:
            self.detector.skip(self._clock())
        else:
            self.capture.drain(self.detector)

    def _count(self) -> int:
        """Returns the time up to which it has counted."""
        # Read before draining, so that no pulse earlier than `now` can still be on its way.
        now = self._clock()
        self.drain()
        self.detector.advance(now)
        if self.monitor is not None:
            self.monitor.check(now, self.settings, not self.is_testing)
            self._untold_faults |= self.monitor.faults
        if self.detector.window.threshold != self._told_threshold:
            self._status_wanted = True
        return now

    def _has_new_fault(self) -> bool:
        return bool(
            self.capture.lost != self._told_lost or self._untold_faults & ~self._told_faults
        )

    def _status(self) -> messages.Status:
        settings, detector, outbox = self.settings, self.detector, self.outbox
        lost, gaps = self.capture.lost, detector.gaps
        self._told_faults = 0 if self.monitor is None else self.monitor.faults
        faults, self._untold_faults = self._untold_faults | self.standing_faults, 0
        faults |= messages.OVERRUN * (lost != self._told_lost)
        faults |= messages.NO_DATA * (gaps != self._told_gaps)
        state = messages.INSIDE * detector.window.inside
        state |= messages.ADAPTIVE * (settings.threshold is None)
        state |= messages.WARMING_UP * detector.warming_up()
        state |= messages.TESTING * self.is_testing
        self._told_lost, self._told_gaps = lost, gaps
        self._told_threshold = detector.window.threshold
        status = messages.Status(
            firmware=VERSION_CODE,
            state=state,
            faults=faults,
            interval_s=settings.status_s,
            threshold=0 if detector.warming_up() else detector.window.threshold,
            window_ms=settings.window_ms,
            hold_ms=settings.hold_ms,
            background_mcps=_milli(detector.background.rate()),
            rate_mcps=_milli(detector.rate_cps),
            lost_pulses=lost & _U32,
            issued=outbox.issued & _U32,
            dropped=outbox.dropped & _U32,
            dropped_exits=outbox.dropped_exits & _U32,
            queued=len(outbox),
            unsent=outbox.unsent(),
        )
        if self.reset is not None:
            status.capture, status.reset = self.capture.KIND, self.reset
            status.lockout_us = self.capture.lockout_us
            status.rejected = self.capture.rejected & _U32
        return status


def _milli(rate: "float | None") -> int:
    return messages.UNKNOWN_RATE if rate is None else min(round(rate * 1000), _U32 - 1)
