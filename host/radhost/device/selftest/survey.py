"""Tries all that a board can show of itself, and goes on past a failure, for its report."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from radhost.device import configure
from radhost.device.conversation import Conversation, Greeting, NoAnswer, Refused
from radhost.device.flashing.board import identify
from radhost.device.flashing.confirm import confirm
from radhost.device.flashing.console import watch
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.repl import Repl
from radhost.device.flashing.usb import usb_port_named
from radhost.device.node_settings import Values
from radhost.device.selftest.report import Report
from radhost.device.selftest.rounds import Round
from radhost.device.selftest.verdict import SelfTestRecord, findings
from radhost.errors import UserError
from radhost.events.health import fault_names
from radhost.links.keys import Keyring
from radhost.links.wire import firmware_version
from radhost.words import plural
from radproto import messages

# Only these are shown, so that no secret can ever be.
_SHOWN = "pin", "edge", "pull", "tube", "lockout_us", "capture", "watchdog", "uart", "radio"
_DETECTOR_WAIT_S = 35  # A node gives its rate for each ten seconds. A tube counts in one of three.
_POLL_S = 1
_OF_A_NODE = "link", "settings", "detector", "faults", "capture", "input pin"


@dataclass(frozen=True)
class Trial:
    """The self-test that the user asked for."""

    node: int | None
    has_jumper: bool
    plan: Callable[[Greeting], list[Round]]
    play: Callable[[Conversation, Greeting, Round], SelfTestRecord]


class Survey:
    def __init__(self, port: BoardPort, keys: Keyring | None, say: Callable[[str], None]) -> None:
        self._port = port
        self._keys = keys
        self._say = say
        self._talk = Conversation(port.name, port.serial, port.timeout_s, keys)
        self._report = Report(port.name)
        self._settings: Values = {}

    def run(self, trial: Trial) -> Report:
        report = self._report
        if usb := usb_port_named(self._port.name):
            _, kind = usb.known_as() or ("", "not a known board")
            report.usb = f"{usb.vendor:04x}:{usb.product:04x}, {kind}"
        # A prompt would take a node's probes for typing.
        if watch(self._port, min(self._port.timeout_s / 10, 1)).is_at_prompt:
            self._do_without_node("the board is at MicroPython's prompt, and runs no node")
            self._check_prompt(is_node=False)
            return report
        try:
            node = self._talk.greet(trial.node)
        except NoAnswer as error:
            self._do_without_node(str(error))
            self._leave_running("it might be a node that holds events")
            return report
        self._check_node(node, trial)
        if reason := self._reason_not_to_stop(node):
            self._leave_running(reason)
        else:
            self._check_prompt(is_node=True)
        return report

    def _do_without_node(self, reason: str) -> None:
        self._report.add(_OF_A_NODE[0], "FAILED", reason)
        for name in _OF_A_NODE[1:]:
            self._report.add(name, "not tried", "no node answers")

    def _leave_running(self, reason: str) -> None:
        for name in ("prompt", "restart"):
            self._report.add(name, "not tried", reason)

    def _check_node(self, node: Greeting, trial: Trial) -> None:
        report, status = self._report, node.status
        report.firmware = firmware_version(status.firmware)
        report.capture = dict(enumerate(messages.CAPTURES)).get(status.capture or 0, report.capture)
        report.add("link", "passed", f"node {node.node} answers")
        self._check_settings(node)
        if trial.has_jumper:
            report.add("detector", "not tried", "the jumper is in its place")
        else:
            status = self._check_detector(node)
        # An earlier self-test leaves some time unobserved.
        if faults := fault_names(status.faults & ~messages.NO_DATA):
            report.add("faults", "FAILED", f"the node reports {', '.join(faults)}")
        else:
            report.add("faults", "passed", "the node reports none")
        self._check_rounds(node, trial)

    def _check_settings(self, node: Greeting) -> None:
        try:
            self._settings = values = configure.read(self._talk, node)
        except UserError as error:
            self._report.add("settings", "FAILED", str(error))
            return
        shown = (f"{name}={values[name]}" for name in _SHOWN if values.get(name) is not None)
        self._report.settings = " ".join(shown)
        self._report.add("settings", "passed", "they were read")

    def _check_detector(self, node: Greeting) -> messages.Status:
        """Returns the node's latest status."""
        self._say(f"Waiting up to {_DETECTOR_WAIT_S} s for the detector's pulses.")
        status, deadline = node.status, time.monotonic() + _DETECTOR_WAIT_S
        try:
            while status.rate_mcps in (0, messages.UNKNOWN_RATE):
                if time.monotonic() >= deadline:
                    problem = f"no pulse in {_DETECTOR_WAIT_S} s; is one wired to the input pin?"
                    self._report.add("detector", "FAILED", problem)
                    return status
                time.sleep(_POLL_S)
                status = self._talk.greet(node.node).status
        except NoAnswer as error:
            self._report.add("detector", "FAILED", str(error))
        else:
            self._report.add("detector", "passed", f"{status.rate_mcps / 1000:,.1f} pulses/s")
        return status

    def _check_rounds(self, node: Greeting, trial: Trial) -> None:
        report, obstacle, has_counted = self._report, None, False
        for round_ in trial.plan(node):
            name = f"capture {round_.name}"
            if obstacle:
                report.add(name, "not tried", obstacle)
                continue
            try:
                record = trial.play(self._talk, node, round_)
            except Refused as error:
                report.add(name, "not tried", obstacle := str(error))
            except UserError as error:
                report.add(name, "FAILED", str(error))
                obstacle = "the round before broke off"
            else:
                report.add(name, "passed" if record["ok"] else "FAILED", findings(record))
                has_counted |= record["counted"] > 0
        if not trial.has_jumper:
            report.add("input pin", "not tried", "that takes a wire and --jumper")
        elif has_counted:
            report.add("input pin", "passed", "pulses came through the jumper")
        elif obstacle:
            report.add("input pin", "not tried", obstacle)
        else:
            report.add("input pin", "FAILED", "no pulse came through the jumper")

    def _reason_not_to_stop(self, node: Greeting) -> str | None:
        try:
            status = self._talk.greet(node.node).status
        except NoAnswer:
            return "the node stopped answering, and might hold events"
        if status.state & messages.ON_RADIO or self._settings.get("uart") is not None:
            return "this port is not the board's console"
        if status.queued or status.state & messages.INSIDE:
            held = plural(status.queued, "event", "events") if status.queued else "its open pass"
            return f"a restart would lose {held}; run `radhost listen` first"
        if node.others or not self._settings:
            return "this port may not be the board's console"
        return None

    def _check_prompt(self, is_node: bool) -> None:
        """Only MicroPython's prompt can name the board, so the node is stopped for a moment."""
        self._say("Restarting the board, to ask what it is.")
        report, repl, system = self._report, Repl(self._port), ""
        try:
            repl.take_over()
            board = identify(repl, self._port.name)
        except UserError as error:
            report.add("prompt", "FAILED", str(error))
        except KeyboardInterrupt:
            with suppress(UserError):  # The node must not be left stopped.
                repl.interrupt()
                repl.reset()
            raise
        else:
            report.board, system = board.machine, board.platform
            report.micropython = f"{board.version} for {system}, {board.target.arch or 'bytecode'}"
            report.add("prompt", "passed", "MicroPython answers")
        try:
            if is_node:
                repl.reset()
                confirm(self._port, self._settings, system, self._keys, self._say)
                report.add("restart", "passed", "the node came back")
            else:
                self._hear_why_it_stops(repl)
        except UserError as error:
            report.add("restart", "FAILED", str(error))

    def _hear_why_it_stops(self, repl: Repl) -> None:
        repl.restart()
        state = watch(self._port, self._port.timeout_s)
        if state.complaint or state.is_at_prompt:
            raise UserError(state.complaint or "no node starts; run `radhost flash`")
        self._report.add("restart", "passed", "it has left the prompt; make the report again")
