"""The options that several commands share. The simple ones are here.

Each module beside this one has a group of options, and a `take_` function that removes their values
from a command's keyword arguments and returns what they describe.
"""

from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from radhost.cli.options.values import (
    PATH,
    POSITIVE,
    Command,
    Decorator,
    Milliseconds,
    Number,
    together,
)
from radhost.cli.terminal import note
from radhost.errors import UserError
from radproto.messages import MAX_THRESHOLD

if TYPE_CHECKING:
    from radhost.model.isotopes import Isotope
    from radhost.model.site import Site
    from radhost.model.tracks import Method, Model

_SITE_PATH = "radhost.site_path"
_CRS = "radhost.crs"
_MOST_SOURCES = 6


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON record a line.")


def is_typed(name: str) -> bool:
    """Whether this option was on the command line, and is not a default."""
    return click.get_current_context().get_parameter_source(name) == ParameterSource.COMMANDLINE


def _keys(may_be_new: bool) -> Decorator:
    def resolve(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path:
        # Going on without a mistyped key file would let in the nodes that it revokes.
        if path and is_typed("keys_path") and not may_be_new and not path.exists():
            raise UserError(f"{path}: there is no such key file")
        return path or Path(click.get_app_dir("radhost")) / "keys.json"

    described = "The site's key file.  [default: RADHOST_KEYS, else where `radhost keys` says]"
    return click.option(
        "--keys", "keys_path", type=PATH, envvar="RADHOST_KEYS", callback=resolve, help=described
    )


keys_path, any_keys_path = _keys(may_be_new=False), _keys(may_be_new=True)


def seed(purpose: str) -> Decorator:
    return click.option(
        "--seed", type=click.IntRange(min=0), default=0, help=f"The random seed for {purpose}."
    )


def site(purpose: str, required: bool = False) -> Decorator:
    """The command is given the Site that was read, or None. `site_path` gives its file."""

    def read(context: click.Context, _option: click.Parameter, path: Path | None) -> "Site | None":
        context.meta[_SITE_PATH] = path
        crs = context.meta.get(_CRS)
        if path is None:
            if crs is not None:
                raise UserError("--crs goes with --site")
            return None
        from radhost.files.site import read_site

        return read_site(path, crs, note)

    def keep_crs(context: click.Context, _option: click.Parameter, name: str | None) -> None:
        context.meta[_CRS] = name

    described = f"CSV of node,x,y or node,lat,lon, or GPX, KML or GeoJSON: {purpose}."
    return together(
        click.option("--site", type=PATH, required=required, callback=read, help=described),
        click.option(
            "--crs",
            metavar="NAME",
            is_eager=True,  # The site is read with it, wherever it stands on the line.
            expose_value=False,
            callback=keep_crs,
            help="The site file's coordinate system, as in EPSG:32633, or local for plain metres.",
        ),
    )


def site_path() -> Path | None:
    return click.get_current_context().meta.get(_SITE_PATH)


_false_alarms = partial(
    click.option, "--false-alarms-per-month", "false_per_month", type=Number(1e-6, 1000)
)
false_alarms = _false_alarms(
    default=1.0, help="How often chance alone may raise an alarm, on the whole site."
)
false_alarms_again = _false_alarms(
    help="Look for the alarms again, and let chance alone raise this many on the whole site."
    "  [default: keep those that were raised, or else 1]"
)

isotope = click.option("--isotope", default="Cs-137", help="The source's isotope, as in Tc-99m.")
_FITTING = together(
    click.option(
        "--method",
        type=click.Choice(["history", "counts", "times", "paper"]),
        help="Fit every count of every node; or the passes' counts and times, their times alone,"
        " or as the paper does.  [default: the best that the data allows]",
    ),
    click.option(
        "--model",
        type=click.Choice(["auto", "linear", "parabolic", "parked"]),
        default="auto",
        help="The shape of the path.",
    ),
    click.option(
        "--sources",
        type=click.IntRange(1, _MOST_SOURCES),
        help="How many sources there are at once, if you know.",
    ),
    isotope,
)


def estimator(command: Command) -> Command:
    """The command is given these options as one, `fitting`."""

    @wraps(command)
    def with_fitting(
        method: "Method | None", model: "Model", sources: int | None, isotope: str, **given: Any
    ) -> None:
        from radhost.model.tracks import FitOptions

        command(fitting=FitOptions(method, model, sources, read_isotope(isotope)), **given)

    return _FITTING(with_fitting)


def read_isotope(name: str) -> "Isotope":
    from radhost.model.isotopes import find_isotope

    try:
        return find_isotope(name)
    except UserError as error:
        raise UserError(f"--isotope {error}") from None


def _instant(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    from radhost.results.period import parse_instant

    try:
        return None if text is None else parse_instant(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


period = together(
    click.option(
        "--since",
        metavar="TIME",
        callback=_instant,
        help="Leave out what ended earlier: 2026-03-01T08:00 (UTC, unless it has a zone), seconds"
        " as in the records, or a time ago such as 90min, 12h or 7d.",
    ),
    click.option("--until", metavar="TIME", callback=_instant, help="Leave out what began later."),
)

node = together(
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
        help="The chance enters a day that a node's learned threshold may allow.",
    ),
)

pass_rules = together(
    click.option(
        "--threshold",
        type=click.IntRange(1, MAX_THRESHOLD),
        help="A threshold in place of the node's.",
    ),
    click.option(
        "--hold", "hold_s", type=Milliseconds(0, 300), help="A hold in place of the node's, in s."
    ),
    click.option(
        "--window",
        "window_s",
        type=Milliseconds(0.01, 10),
        help="A window in place of the node's, in s.",
    ),
)
