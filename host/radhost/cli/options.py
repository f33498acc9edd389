"""Options that several commands share."""

import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from radhost.errors import UserError
from radhost.files import formats
from radhost.files.numbers import UNITS_S, Numbers
from radproto.messages import MAX_THRESHOLD
from radproto.radio import REGIONS

if TYPE_CHECKING:
    from radhost.files.log import LogOptions
    from radhost.links.modem_port import Modem
    from radhost.model.pulses import PulseTrain
    from radhost.model.site import Site
    from radhost.sim.radio_link import RadioLink

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

PATH = click.Path(path_type=Path, readable=False)
_SITE_PATH = "radhost.site_path"
_LONGEST_SHIFT_S = 1e10


class Number(click.FloatRange):
    """A range that refuses NaN, which compares false with any limit."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class Milliseconds(Number):
    """Given in seconds."""

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        seconds = super().convert(value, param, ctx)
        if round(seconds, 3) != seconds:
            self.fail(f"{value} is not a whole number of milliseconds.", param, ctx)
        return seconds


POSITIVE = Number(min=0, min_open=True)


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON record a line.")


def _keys(may_be_new: bool) -> Decorator:
    def resolve(context: click.Context, _option: click.Parameter, path: Path | None) -> Path:
        is_typed = context.get_parameter_source("keys_path") == ParameterSource.COMMANDLINE
        # Going on without it would let in the very nodes that it revokes.
        if path and is_typed and not may_be_new and not path.exists():
            raise UserError(f"{path}: there is no such key file")
        return path or Path(click.get_app_dir("radhost")) / "keys.json"

    described = "The site's key file.  [default: RADHOST_KEYS, else where `radhost keys` says]"
    return click.option(
        "--keys", "keys_path", type=PATH, envvar="RADHOST_KEYS", callback=resolve, help=described
    )


keys_path, any_keys_path = _keys(may_be_new=False), _keys(may_be_new=True)


def seed(purpose: str) -> Decorator:
    return click.option("--seed", type=click.IntRange(min=0), default=0, help=f"For {purpose}.")


def site(purpose: str, required: bool = False) -> Decorator:
    """Hands the command a Site, or None."""

    def read(context: click.Context, _option: click.Parameter, path: Path | None) -> "Site | None":
        context.meta[_SITE_PATH] = path
        if path is None:
            return None
        from radhost.files.site import read_site
        from radhost.model.site_doubts import doubts_of_places

        site = read_site(path)
        for doubt in doubts_of_places(site):
            click.echo(f"Warning: {path}: {doubt}", err=True)
        return site

    described = f"CSV of node,x,y or node,lat,lon: {purpose}."
    return click.option("--site", type=PATH, required=required, callback=read, help=described)


def site_path() -> Path | None:
    return click.get_current_context().meta.get(_SITE_PATH)


line = _together(
    click.option(
        "--baud", type=click.IntRange(50, 100_000_000), default=115200, help="PORT's, if a UART."
    ),
    click.option("--dtr/--no-dtr", default=True, help="A Pico's USB port needs DTR."),
    click.option("--rts/--no-rts", default=True, help="Lower both if opening resets an ESP32."),
)

_REGION = click.Choice(REGIONS, case_sensitive=False)
_CHANNEL = "region", "sf", "frequency_khz", "bandwidth_khz"
_channel = _together(
    click.option("--sf", type=click.IntRange(7, 12), help="[default: 7, and an Ebyte's 11]"),
    click.option("--frequency-khz", type=int, help="Such as 869525.  [default: the region's]"),
    click.option("--bandwidth-khz", type=int, help="125, 250 or 500.  [default: the region's]"),
)
modem = _together(
    click.option(
        "--modem", type=click.Choice(["ebyte", "reyax"]), help="PORT has this LoRa modem on it."
    ),
    click.option("--region", type=_REGION, help="Whose airtime rules it keeps."),
    _channel,
)

link = _together(
    click.option(
        "--link",
        type=click.Choice(["wire", "lora", "ebyte", "reyax"]),
        default="wire",
        help="Perfect wires, or a simulated channel: radio chips and a gateway, or such modems.",
    ),
    click.option("--region", type=_REGION, help="[default: eu868]"),
    _channel,
    click.option("--loss", type=Number(0, 1), help="The chance, on top of collisions."),
    click.option("--duplicates", type=Number(0, 1), help="The chance that a packet comes twice."),
    click.option("--reordering", type=Number(0, 1), help="The chance that it is up to 2 s late."),
)

one_node = _together(
    click.option("--node", type=click.IntRange(1, 65535), help="Which, if several share the port."),
    click.option(
        "--timeout",
        type=Number(0, 3600, min_open=True),
        default=10,
        help="The longest wait for an answer, in s.",
    ),
    line,
)

estimator = _together(
    click.option(
        "--method",
        type=click.Choice(["counts", "times", "paper"]),
        help="Fit the passes' counts and times, their times alone, or as the paper does."
        "  [default: the best that the data allows]",
    ),
    click.option(
        "--model",
        type=click.Choice(["auto", "linear", "parabolic", "parked"]),
        default="auto",
        help="The shape of the path.",
    ),
)


def _instant(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    from radhost.results.period import parse_instant

    try:
        return None if text is None else parse_instant(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


period = _together(
    click.option(
        "--since",
        metavar="TIME",
        callback=_instant,
        help="Leave out what ended earlier: 2026-03-01T08:00 (UTC, unless it has a zone), seconds"
        " as in the records, or a time ago such as 90min, 12h or 7d.",
    ),
    click.option("--until", metavar="TIME", callback=_instant, help="Leave out what began later."),
)

node = _together(
    click.option(
        "--threshold",
        type=click.IntRange(1, MAX_THRESHOLD),
        help="Pulses in the window that start a pass.  [default: the site file's, else learned]",
    ),
    click.option(
        "--hold",
        "hold_s",
        type=Milliseconds(0, 300),
        default=3.0,
        help="Longest dip in a pass, in s.",
    ),
    click.option(
        "--window", "window_s", type=Milliseconds(0.01, 10), default=1.0, help="The window, in s."
    ),
    click.option(
        "--false-per-day",
        type=POSITIVE,
        default=1.0,
        help="Each node's false-alarm budget, where the threshold is learned.",
    ),
)

pass_rules = _together(
    click.option(
        "--threshold", type=click.IntRange(1, MAX_THRESHOLD), help="In place of the node's."
    ),
    click.option("--hold", "hold_s", type=Milliseconds(0, 300), help="Likewise, in s."),
    click.option("--window", "window_s", type=Milliseconds(0.01, 10), help="Likewise, in s."),
)

log_format = _together(
    click.option(
        "--format",
        type=click.Choice(["auto", *sorted(formats.NAMES)]),
        default="auto",
        metavar="NAME",
        help=f"One of {', '.join(sorted(formats.NAMES))}. Seldom needed.",
    ),
    click.option(
        "--unit", type=click.Choice(list(UNITS_S)), help="For a log that does not state its unit."
    ),
    click.option("--tick-hz", type=POSITIVE, help="Or it is in ticks of this frequency."),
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
)
logs = _together(
    click.argument("logs", nargs=-1, required=True, metavar="[NODE=]LOG..."),
    log_format,
    seed("spreading a count log's counts, and a radio's chances"),
)
optional_logs = _together(
    click.argument("logs", nargs=-1, metavar="[LOG]"),
    log_format,
    seed("Poisson trains, and spreading a count log's counts"),
)


def take_modem(options: dict[str, Any]) -> "Modem | None":
    """Removes the options of `modem` from `options`."""
    from radhost.device.node_settings import channel_for
    from radhost.links.modem_port import Modem

    kind = options.pop("modem")
    region, *channel = _take_with(options, kind, "--modem; a gateway knows its own", *_CHANNEL)
    if kind and not region:
        raise UserError(f"a modem needs its --region: {' or '.join(REGIONS)}")
    return kind and Modem(kind, channel_for(kind, region, *channel))


def take_link(options: dict[str, Any], seed: int) -> "RadioLink | None":
    """None for perfect wires. Removes the options of `link` from `options`."""
    kind = options.pop("link")
    is_radio, names = kind != "wire", ("loss", "duplicates", "reordering", *_CHANNEL)
    loss, duplicates, reordering, region, *rest = _take_with(
        options, is_radio, "a radio's --link", *names
    )
    if not is_radio:
        return None
    from radhost.device.node_settings import channel_for
    from radhost.sim.air import Impairments
    from radhost.sim.radio_link import RadioLink

    impairments = Impairments(loss or 0, duplicates or 0, reordering or 0)
    return RadioLink(kind, channel_for(kind, region or REGIONS[0], *rest), impairments, seed)


def _take_with(options: dict[str, Any], is_wanted: object, other: str, *names: str) -> list[Any]:
    values = [options.pop(name) for name in names]
    for name, value in zip(names, values, strict=True):
        if value is not None and not is_wanted:
            raise UserError(f"--{name.replace('_', '-')} goes with {other}")
    return values


def take_logs(options: dict[str, Any]) -> "dict[int, PulseTrain]":
    """Read the logs, and remove the options of `logs` from `options`."""
    from radhost.files.logs import read_recordings, to_trains

    recordings = read_recordings(options.pop("logs"), take_log_format(options))
    notes = dict.fromkeys(note for one in recordings.values() for note in one.notes)

    def show_notes() -> None:
        if notes and not isinstance(sys.exception(), UserError | OSError):  # An error stands alone.
            click.echo("\n".join(notes), err=True)

    click.get_current_context().call_on_close(show_notes)
    return to_trains(recordings, options.pop("seed"))


def take_log_format(options: dict[str, Any]) -> "LogOptions":
    """Removes the options of `log_format` from `options`."""
    from radhost.files.log import LogOptions

    unit, tick_hz = options.pop("unit"), options.pop("tick_hz")
    if unit and tick_hz:
        raise UserError("give --unit or --tick-hz, not both")
    shifts: dict[int, float] = {}
    for given in options.pop("shift"):
        node, text = _for_node("--shift", given)
        if node is None or node in shifts:
            raise UserError(f"--shift {given}: give NODE=SECONDS, and only once for a node")
        try:
            shifts[node] = Numbers(comma_is_decimal=False).time(text)
        except ValueError as error:
            raise UserError(f"--shift {given}: {text!r} {error}") from None
        if abs(shifts[node]) > _LONGEST_SHIFT_S:
            raise UserError(f"--shift {given}: that is too large for a time in seconds")
    return LogOptions(
        options.pop("format"),
        1 / tick_hz if tick_hz else UNITS_S.get(unit),
        channels=tuple(_for_node("--channel", given) for given in options.pop("channel")),
        edge=options.pop("edge"),
        shifts=tuple(shifts.items()),
    )


def _for_node(flag: str, given: str) -> tuple[int | None, str]:
    node, equals, value = given.partition("=")
    if not (equals and node.isdecimal()):
        return None, given
    if len(node) > 9 or not 1 <= int(node) <= 65535:
        raise UserError(f"{flag} {given}: a node id is from 1 to 65535")
    return int(node), value
