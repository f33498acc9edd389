"""Works out one node's state, readings and dose rate for the page."""

import math
from collections import deque

from radhost.events.live_time import RATE_S
from radhost.model.records import (
    EventRecord,
    FaultRecord,
    OutageRecord,
    StatusRecord,
    WatchRecord,
    time_of,
)
from radhost.model.tubes import Tube
from radhost.web.messages import Dose, NodeItem, NodeState, Readings
from radhost.web.node_passes import NodePasses

_FROM_STATUS = "threshold", "clock_error", "rssi", "snr", "lost_pulses", "lost_events"
_SMOOTHED = 12  # Statuses. In the ten seconds of one, a sound tube often gives no pulse at all.
_STEP_SIGMAS = 4.0


class NodeView:
    def __init__(self, tube: Tube | None, passes: NodePasses) -> None:
        self._tube = tube
        self._passes = passes
        self._readings: Readings = {}
        self._faults: list[str] = []
        self._window_s = 1.0
        self._peak: int | None = None  # The most pulses in a window of its last pass.
        self._heard = -math.inf
        self._background: float | None = None
        self._has_reported = self._is_silent = self._has_duplicate = False
        self._is_down = False  # It is in an outage, which only that outage's end can undo.
        self._rates = deque[float](maxlen=_SMOOTHED)

    def take(
        self, record: StatusRecord | WatchRecord | EventRecord | FaultRecord | OutageRecord
    ) -> None:
        match record["type"]:
            case "outage":
                if record["cause"] == "silent":
                    self._is_down, self._is_silent = record["end"] is None, False
            case "fault":
                self._take_fault(record["fault"])
            case "status":
                self._take_status(record)
            case "watch":
                self._take_report(record["end"], record)
                self._readings["threshold"] = record["threshold"]
                self._readings.update(rate=self._background, rate_is_background=True)
            case _:
                self._take_event(record)

    def take_mean(self, rate: float) -> None:
        """Its rate over a whole recording."""
        self._readings.update(rate=rate, rate_is_mean=True, rate_is_background=False)

    def lose_touch(self) -> None:
        """All that it has been given is from an earlier run of the listener."""
        self._passes.lose_exit(-math.inf)
        self._has_reported, self._faults = False, []
        self._rates.clear()

    def item(self) -> NodeItem:
        faults = self._faults + ["duplicate_id"] * self._has_duplicate
        if self._tube and self._tube.is_high_background(self._background):
            faults.append("high_background")
        peak_rate = None if self._peak is None else self._peak / self._window_s
        return {
            **self._readings,
            "state": self._state(faults),
            "heard": self._heard if self._heard > -math.inf else None,
            "faults": faults,
            "dose": self._dose(self._readings.get("rate")),
            "peak_rate": peak_rate,
            "peak_dose": self._dose(peak_rate),
        }

    def _hear(self, t: float) -> None:
        self._heard, self._is_silent = max(self._heard, t), False

    def _take_report(self, t: float, report: StatusRecord | WatchRecord) -> None:
        self._hear(t)
        self._window_s = report["window"] or self._window_s
        self._has_reported, self._background = True, report["background"]

    def _take_status(self, status: StatusRecord) -> None:
        self._take_report(status["t"], status)
        for name in _FROM_STATUS:
            self._readings[name] = status[name]
        self._readings.update(rate=self._smoothed(status), rate_at=status["t"])
        self._faults = status["faults"] + ["self_test"] * status["testing"]
        # A node that starts beside a strong source saturates with no pass.
        is_inside = status["inside"] or "saturated" in self._faults
        self._passes.note_state(status["t"], is_inside, (status["hold"] or 0) + self._window_s)

    def _smoothed(self, status: StatusRecord) -> float | None:
        """The mean of its recent rates. A clear step shows at once."""
        if (rate := status["rate"]) is None:
            return None
        if not self._rates and status["background"] is not None:
            self._rates.extend([status["background"]] * (_SMOOTHED // 2))
        usual = sum(self._rates) / max(len(self._rates), 1)
        sigma = math.sqrt(usual * RATE_S + 1) / RATE_S
        if abs(rate - usual) > _STEP_SIGMAS * sigma or "dead_tube" in status["faults"]:
            self._rates.clear()
        self._rates.append(rate)
        return round(sum(self._rates) / len(self._rates), 4)

    def _take_event(self, event: EventRecord) -> None:
        self._hear(time_of(event))
        if "rssi" in event and "snr" in event:
            self._readings.update(rssi=event["rssi"], snr=event["snr"])
        self._passes.take(event)
        if (peak := event.get("peak")) is not None:
            self._peak = peak

    def _take_fault(self, name: str) -> None:
        """Each status lists a node's own faults. Only the listener knows of these three."""
        self._is_silent |= name == "silent"
        if name in ("duplicate_id", "reboot"):
            self._has_duplicate = name == "duplicate_id"
        if name in ("silent", "reboot"):
            self._passes.lose_exit(self._heard)

    def _state(self, faults: list[str]) -> NodeState:
        if self._is_down or self._is_silent:
            return "silent"
        if self._passes.is_inside:
            return "inside"
        if faults:
            return "fault"
        if not self._has_reported:
            return "unreported"
        return "learning" if self._readings.get("threshold") is None else "watching"

    def _dose(self, rate: float | None) -> Dose | None:
        if self._tube is None or rate is None or (usvh := self._tube.dose_rate(rate)) is None:
            return None
        at_least = "saturated" in self._faults or self._tube.is_swamped(rate)
        return {"usvh": round(usvh, 4), "at_least": at_least}
