"""What the page shows of one node's state and health."""

import math

from radhost.model.records import Record
from radhost.model.tubes import Tube
from radhost.web.node_passes import NodePasses

_SHOWN = "rate", "threshold", "clock_error", "rssi", "snr", "lost_pulses", "lost_events"
_HEARD_AT = "t", "exit", "until", "end"


class NodeView:
    def __init__(self, tube: Tube | None, passes: NodePasses) -> None:
        self._tube = tube
        self._passes = passes
        self._fields: Record = {}
        self._faults: list[str] = []
        self._window_s = 1.0
        self._peak: int | None = None  # The most pulses in a window of its last pass.
        self._heard = -math.inf
        self._background: float | None = None
        self._has_reported = self._is_silent = self._has_twin = False

    def take(self, record: Record) -> None:
        kind = record["type"]
        if kind == "fault":
            self._take_fault(record["fault"])
            return
        self._heard = max([self._heard, *(record[key] for key in _HEARD_AT if key in record)])
        self._is_silent = False
        shown = _SHOWN if kind in ("status", "watch", "log") else ("rssi", "snr")
        self._fields |= {name: record[name] for name in shown if name in record}
        self._window_s = record.get("window") or self._window_s
        if kind in ("status", "watch"):
            self._has_reported, self._background = True, record["background"]
        if kind == "watch" and "rate" not in self._fields:
            self._fields |= {"rate": self._background, "rate_is_mean": True}
        if kind == "status":
            self._faults = record["faults"] + ["self_test"] * bool(record.get("testing"))
            lag_s = (record["hold"] or 0) + self._window_s
            # A node that starts beside a strong source saturates with no pass.
            is_inside = record["inside"] or "saturated" in self._faults
            self._passes.note_state(record["t"], is_inside, lag_s)
        elif kind == "log":
            self._fields["rate_is_mean"] = True
        elif kind in ("enter", "progress", "pass"):
            self._passes.take(record)
            if record.get("peak") is not None:
                self._peak = record["peak"]

    def item(self) -> Record:
        faults = self._faults + ["duplicate_id"] * self._has_twin
        if self._tube and self._tube.is_high_background(self._background):
            faults.append("high_background")
        peak_rate = None if self._peak is None else self._peak / self._window_s
        return {
            **self._fields,
            "state": self._state(faults),
            "heard": self._heard if self._heard > -math.inf else None,
            "faults": faults,
            "dose": self._dose(self._fields.get("rate")),
            "peak_rate": peak_rate,
            "peak_dose": self._dose(peak_rate),
        }

    def _take_fault(self, name: str) -> None:
        """The faults that last are listed in each status. These three are the listener's own."""
        self._is_silent |= name == "silent"
        if name in ("duplicate_id", "reboot"):
            self._has_twin = name == "duplicate_id"
        if name in ("silent", "reboot"):
            self._passes.lose_exit(self._heard)

    def _state(self, faults: list[str]) -> str:
        if self._passes.is_inside:
            return "inside"
        if self._is_silent:
            return "silent"
        if faults:
            return "fault"
        if not self._has_reported:
            return "unreported"
        return "learning" if self._fields.get("threshold") is None else "watching"

    def _dose(self, rate: float | None) -> Record | None:
        if self._tube is None or rate is None or (usvh := self._tube.dose_rate(rate)) is None:
            return None
        at_least = "saturated" in self._faults or self._tube.is_swamped(rate)
        return {"usvh": round(usvh, 4), "at_least": at_least}
