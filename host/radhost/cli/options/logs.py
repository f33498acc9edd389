"""The options that name logs and say how to read them."""

import sys
from collections.abc import Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING

import click

from radhost.cli.options import seed
from radhost.cli.options.values import POSITIVE, Given, together
from radhost.cli.terminal import note
from radhost.errors import UserError
from radhost.files import formats
from radhost.files.numbers import TIME_UNITS_S, Numbers

if TYPE_CHECKING:
    from radhost.files.log import LogOptions
    from radhost.model.pulses import PulseTrain

_LONGEST_SHIFT_S = 1e10

log_format = together(
    click.option(
        "--format",
        type=click.Choice(["auto", *sorted(formats.NAMES)]),
        default="auto",
        metavar="NAME",
        help=f"One of {', '.join(sorted(formats.NAMES))}. Seldom needed.",
    ),
    click.option(
        "--unit",
        type=click.Choice(list(TIME_UNITS_S)),
        help="The unit of time, for a log that states none.",
    ),
    click.option(
        "--tick-hz", type=POSITIVE, help="For a log whose times are ticks: their frequency."
    ),
    click.option(
        "--channel",
        multiple=True,
        metavar="[NODE=]NAME",
        help="Which of a log's several channels to read. Repeat it, each with its node, for more.",
    ),
    click.option(
        "--edge",
        type=click.Choice(["rising", "falling", "both"]),
        help="Which of a logic analyser's edges count.  [default: those that leave the idle level]",
    ),
    click.option(
        "--shift",
        multiple=True,
        metavar="NODE=SECONDS",
        help="Add this to a node's times. An ISO date says when its clock read 0.",
    ),
    click.option(
        "--timezone",
        multiple=True,
        metavar="[NODE=]ZONE",
        help="The zone of dates that state none, such as Europe/Berlin or +02:00.  [default: UTC]",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy"]),
        help="How to read 4/9/2031, where the log does not show it.",
    ),
    click.option(
        "--readings",
        type=click.Choice(["window", "rate", "counts", "total"]),
        metavar="KIND",
        help="What a column such as CPM holds, where its values do not show it: window (the last "
        "minute's or second's counts), rate or counts (since the row before), or total.",
    ),
)
paths = together(
    click.argument("logs", nargs=-1, required=True, metavar="[NODE=]LOG..."),
    log_format,
    seed("spreading a count log's counts, and a radio's chances"),
)
optional_paths = together(
    click.argument("logs", nargs=-1, metavar="[LOG]"),
    log_format,
    seed("Poisson trains, and spreading a count log's counts"),
)


def take_logs(given: Given) -> "dict[int, PulseTrain]":
    """Takes the options of `paths`, and reads the logs. The readers' notes are shown at the end."""
    from radhost.files.logs import read_logs

    notes: list[str] = []

    def show_notes() -> None:
        if notes and not isinstance(sys.exception(), UserError | OSError):  # An error stands alone.
            note("\n".join(notes))

    click.get_current_context().call_on_close(show_notes)
    return read_logs(given.pop("logs"), take_log_format(given), notes.extend)


def take_log_format(given: Given) -> "LogOptions":
    """Takes the options of `log_format`, and --seed if the command has it."""
    from radhost.files.log import LogOptions

    unit, tick_hz = given.pop("unit"), given.pop("tick_hz")
    if unit and tick_hz:
        raise UserError("give --unit or --tick-hz, not both")
    shifts: dict[int, float] = {}
    for spec in given.pop("shift"):
        node, text = _for_node("--shift", spec)
        if node is None or node in shifts:
            raise UserError(f"--shift {spec}: give NODE=SECONDS, and only once for a node")
        try:
            shifts[node] = Numbers(comma_is_decimal=False).time(text)
        except ValueError as error:
            raise UserError(f"--shift {spec}: {text!r} {error}") from None
        if abs(shifts[node]) > _LONGEST_SHIFT_S:
            raise UserError(f"--shift {spec}: that is too large for a time in seconds")
    return LogOptions(
        given.pop("format"),
        1 / tick_hz if tick_hz else TIME_UNITS_S.get(unit),
        seed=given.pop("seed", 0),
        channels=tuple(_for_node("--channel", spec) for spec in given.pop("channel")),
        edge=given.pop("edge"),
        shifts=tuple(shifts.items()),
        zones=_zones(given.pop("timezone")),
        date_order=given.pop("date_order"),
        readings=given.pop("readings"),
    )


def _zones(specs: Sequence[str]) -> "tuple[tuple[int | None, tzinfo], ...]":
    from radhost.files.zones import find_zone

    zones: dict[int | None, tzinfo] = {}
    for spec in specs:
        node, name = _for_node("--timezone", spec)
        if node in zones:
            raise UserError(f"--timezone {spec}: give it only once for a node, and once for all")
        try:
            zones[node] = find_zone(name)
        except ValueError as error:
            raise UserError(f"--timezone {spec}: {name!r} {error}") from None
    return tuple(zones.items())


def _for_node(flag: str, spec: str) -> tuple[int | None, str]:
    """Splits [NODE=]VALUE."""
    node, equals, value = spec.partition("=")
    if not (equals and node.isdecimal()):
        return None, spec
    if len(node) > 9 or not 1 <= int(node) <= 65535:
        raise UserError(f"{flag} {spec}: a node id is from 1 to 65535")
    return int(node), value
