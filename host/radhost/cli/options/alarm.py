"""--on-alarm and its companions, and the joining of a command's records to the alarm runner."""

import time
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import click

from radhost.cli.options.values import TIMEOUT, Given, together
from radhost.cli.terminal import note
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.alarms.owed import OwedAlarms
    from radhost.model.records import FaultRecord, Record
    from radhost.model.site import Site

_KINDS = "alarm", "enter", "pass", "track", "final", "fault"
_USUAL_TIMEOUT_S = 10.0


def _kinds(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> set[str]:
    kinds = {kind.strip().lower() for listed in given for kind in listed.split(",")}
    if unknown := sorted(kinds.difference(_KINDS)):
        raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(_KINDS)}.")
    return kinds


alarm_options = together(
    click.option(
        "--on-alarm",
        metavar="COMMAND",
        help="Run this in a shell for each alarm, with its JSON record on standard input.",
    ),
    click.option(
        "--alarm-on",
        metavar="KINDS",
        multiple=True,
        callback=_kinds,
        help=f"What COMMAND is run for: any of {','.join(_KINDS)}. Use alarm, for one run to an"
        " incident.  [default: enter, which is a node going above its threshold]",
    ),
    click.option(
        "--alarm-timeout",
        type=TIMEOUT,
        help=f"Kill COMMAND after this many seconds.  [default: {_USUAL_TIMEOUT_S:g}]",
    ),
)


class Alarms:
    """Raises a command's alarms. Without --on-alarm, it only passes records on."""

    def __init__(self, given: Given, site: "Site | None", is_live: bool) -> None:
        """Takes the options of `alarm_options`."""
        command, kinds, timeout_s = map(given.pop, ("on_alarm", "alarm_on", "alarm_timeout"))
        if command is None and (kinds or timeout_s):
            raise UserError(f"--alarm-{'on' if kinds else 'timeout'} goes with --on-alarm")
        if command is not None and not command.strip():
            raise UserError("--on-alarm needs a command")
        if site is None and kinds and kinds <= {"track", "final"}:
            raise UserError("there would be no alarm, since tracks need --site")
        if command is not None and not kinds:
            note(
                "--on-alarm will run for every enter. Enters also come by chance, and miss weak"
                " sources: use --alarm-on alarm."
            )
        self._command: str | None = command
        self._kinds: set[str] = kinds or {"enter"}
        self._timeout_s: float = timeout_s or _USUAL_TIMEOUT_S
        self._site, self._is_live = site, is_live
        self._faults: Callable[[], list[FaultRecord]] = list

    @property
    def tells_of_incidents(self) -> bool:
        return self._command is not None and "alarm" in self._kinds

    def faults(self) -> "list[Record]":
        """What has gone wrong with the command since the last call."""
        return [*self._faults()]

    def raise_all(self, records: "Iterable[Record]", emit: "Callable[[Record], None]") -> None:
        """Raises the alarms of records already printed. Only the command's faults go to `emit`."""
        with self._raising(emit) as offer:
            for record in records:
                offer(record)

    @contextmanager
    def ahead_of(
        self, emit: "Callable[[Record], None]", earlier: "OwedAlarms | None" = None
    ) -> "Generator[Callable[[Record], None]]":
        """Gives an `emit` that first raises any alarm, so that held-up output cannot delay it.

        Of the `earlier` incidents, the command is run for those that are still owed, and no others.
        """

        def both(record: "Record") -> None:
            offer(record)
            emit(record)

        with self._raising(emit, earlier) as offer:
            yield both

    @contextmanager
    def _raising(
        self, emit: "Callable[[Record], None]", earlier: "OwedAlarms | None" = None
    ) -> "Generator[Callable[[Record], None]]":
        """At the end it waits for the commands, and gives their last faults to `emit`."""
        if self._command is None:
            yield lambda _record: None
            return
        from radhost.alarms.process import missing_program
        from radhost.alarms.runner import Alarm, Runner
        from radhost.alarms.trigger import Trigger
        from radhost.cli.wording import headline
        from radhost.model.records import time_of

        if program := missing_program(self._command):
            note(f"Warning: there is no program {program}, so --on-alarm will fail.")
        trigger, last_alarm_at = Trigger(self._kinds, earlier.delivered if earlier else ()), 0.0
        runner = Runner(self._command, self._timeout_s, None if self._is_live else note)

        def offer(record: "Record") -> None:
            nonlocal last_alarm_at
            if kind := trigger.kind_of(record):
                done = None
                if earlier is not None and record["type"] == "alarm":
                    done = partial(earlier.mark_delivered, record["id"])
                runner.put(Alarm(kind, record, headline(record, self._site), done))
                last_alarm_at = time_of(record)

        self._faults = lambda: runner.faults(time.time() if self._is_live else last_alarm_at)
        try:
            for record in earlier.owed if earlier else ():
                offer({**record, "late": True})
            yield offer
        finally:
            runner.close()
        for fault in self.faults():
            emit(fault)
