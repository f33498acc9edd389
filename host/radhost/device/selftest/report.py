"""A board's report: plain text that says what worked, and is safe to send to anyone."""

import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Literal

Outcome = Literal["passed", "FAILED", "not tried"]
_OUTCOMES: tuple[Outcome, ...] = "passed", "FAILED", "not tried"
_UNKNOWN = "unknown"


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Outcome
    detail: str


@dataclass
class Report:
    port: str
    board: str = _UNKNOWN
    micropython: str = _UNKNOWN
    usb: str = _UNKNOWN
    firmware: str = _UNKNOWN
    capture: str = _UNKNOWN
    settings: str = _UNKNOWN
    checks: list[Check] = field(default_factory=list[Check])

    def add(self, name: str, outcome: Outcome, detail: str) -> None:
        # A port's name may hold a host's address, or a serial number.
        detail = detail.removeprefix(f"{self.port}: ").replace(self.port, "PORT")
        self.checks.append(Check(name, outcome, detail))

    def count(self, outcome: Outcome) -> int:
        return sum(check.outcome == outcome for check in self.checks)

    def summary(self) -> str:
        return ", ".join(f"{self.count(outcome)} {outcome.lower()}" for outcome in _OUTCOMES)

    def text(self) -> str:
        system = f"{platform.system()} {platform.release()} on {platform.machine()}"
        facts = {
            "Board": self.board,
            "MicroPython": self.micropython,
            "USB": self.usb,
            "Firmware": self.firmware,
            "Capture": self.capture,
            "Settings": self.settings,
            "Computer": f"{system}, Python {platform.python_version()}",
        }
        lines = [
            f"Board report by radhost {version('radhost')}, {datetime.now(UTC):%Y-%m-%d}",
            "",
            *(f"{name:<13}{value}" for name, value in facts.items()),
            "",
            *(f"{one.outcome:<11}{one.name:<18} {one.detail}" for one in self.checks),
            "",
            f"{self.summary()}.",
        ]
        return "\n".join(lines) + "\n"
