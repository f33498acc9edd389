"""Works out one node's state, readings and dose rate for the page."""

import math
from typing import Literal, TypedDict

from radhost.model.records import EventRecord, FaultRecord, StatusRecord, WatchRecord, time_of
from radhost.model.tubes import Tube
from radhost.web.messages import Dose, NodeItem, NodeState, Readings
from radhost.web.node_passes import NodePasses

_FROM_STATUS = "rate", "threshold", "clock_error", "rssi", "snr", "lost_pulses", "lost_events"


class MeanRate(TypedDict):
    """A node's rate over a whole log. It is never printed, and only the page takes it."""

    type: Literal["mean_rate"]
    node: int
    end: float
    rate: float | None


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

    def take(
        self, record: StatusRecord | WatchRecord | MeanRate | EventRecord | FaultRecord
    ) -> None:
        match record["type"]:
            case "fault":
                self._take_fault(record["fault"])
            case "status":
                self._take_status(record)
            case "watch":
                self._take_report(record["end"], record)
                self._readings["threshold"] = record["threshold"]
                if "rate" not in self._readings:
                    self._readings.update(rate=self._background, rate_is_mean=True)
            case "mean_rate":
                self._hear(record["end"])
                self._readings.update(rate=record["rate"], rate_is_mean=True)
            case _:
                self._take_event(record)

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
        self._faults = status["faults"] + ["self_test"] * status["testing"]
        # A node that starts beside a strong source saturates with no pass.
        is_inside = status["inside"] or "saturated" in self._faults
        self._passes.note_state(status["t"], is_inside, (status["hold"] or 0) + self._window_s)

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
        if self._passes.is_inside:
            return "inside"
        if self._is_silent:
            return "silent"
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
