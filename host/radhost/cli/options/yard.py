"""The options of `simulate` that describe a yard: a source in Bq, its passages, and the weather."""

from typing import TYPE_CHECKING

import click

from radhost.cli.options import is_typed, read_isotope
from radhost.cli.options.values import Given, Number, together
from radhost.errors import UserError
from radhost.model.tubes import TUBES, find_tube

if TYPE_CHECKING:
    from radhost.sim.yard import YardOptions

ROUTES = "walker", "truck", "standing"
_OF_SOURCE = "activity", "isotope", "height", "passages", "at_once", "halt", "lead"
NAMES = (*_OF_SOURCE, "tube", "rain", "roofed")
_RATED_TUBES = [name for name, tube in TUBES.items() if tube.cpm_per_usvh]
_QUIET_S = 3600.0

yard = together(
    click.option("--activity", default="2GBq", help="Yard: the source's activity, in Bq or Ci."),
    click.option("--isotope", default="Cs-137", help="Yard: the source's isotope, as in Tc-99m."),
    click.option(
        "--height",
        type=Number(0.01, 1e4),
        default=1.0,
        help="Yard: how far the source is above or below the detectors, in m.",
    ),
    click.option(
        "--passages", type=click.IntRange(1, 5000), default=1, help="Yard: how many passages."
    ),
    click.option(
        "--at-once", type=click.IntRange(1, 10), default=1, help="Yard: the sources in each."
    ),
    click.option(
        "--halt",
        type=Number(0, 1e6),
        help="Yard: how long a source stands still, in s."
        "  [default: 0 for a walker; 60 to 600 for a truck; 1800 if standing]",
    ),
    click.option(
        "--lead",
        type=Number(0, 1e7),
        default=3600.0,
        help="Yard: the background before the first passage, in s.",
    ),
    click.option(
        "--tube",
        help=f"Yard: one of {', '.join(_RATED_TUBES)}, where the site names none."
        "  [default: sbm-20]",
    ),
    click.option(
        "--rain",
        is_flag=True,
        help="Yard: backgrounds are unequal, and double in two showers a day.",
    ),
    click.option(
        "--roofed",
        type=Number(0, 1),
        default=0.0,
        help="Yard: the share of the nodes that are under a roof, and get 30% of a shower.",
    ),
)


def take_yard(given: Given) -> "YardOptions":
    """Also reads the options that both scenes have, such as the speed."""
    from radhost.model.quantities import parse_activity
    from radhost.sim.yard import YardOptions

    _refuse_clashes(given)
    isotope = read_isotope(given["isotope"])
    tube = None if given["tube"] is None else find_tube(given["tube"])
    if tube and tube.name not in _RATED_TUBES:
        raise UserError(f"--tube {given['tube']!r} is not one of {', '.join(_RATED_TUBES)}")
    names = "height", "at_once", "halt", "lead", "roofed", "speed", "background", "nodes", "seed"
    return YardOptions(
        route=given["path"] or "walker",
        activity=parse_activity("--activity", given["activity"]),
        isotope=isotope,
        passages=given["passages"] if given["source"] else 0,
        duration=given["duration"] or (None if given["source"] else _QUIET_S),
        weather=given["rain"],
        tube=tube,
        **{name: given[name] for name in names if given[name] is not None},
    )


def _refuse_clashes(given: Given) -> None:
    if given["roofed"] and not given["rain"]:
        raise UserError("--roofed goes with --rain")
    if not given["source"]:
        for name in filter(is_typed, _OF_SOURCE):
            raise UserError(f"--{name.replace('_', '-')} is for a source, so give no --no-source")
    elif given["duration"] and given["duration"] <= given["lead"]:
        raise UserError(
            f"--duration {given['duration']:g} ends before the first source comes, at "
            f"{given['lead']:g} s; give a shorter --lead"
        )
    if given["path"] == "standing" and (given["speed"] or given["halt"] == 0):
        raise UserError("a standing source has no --speed, and needs a --halt above 0")
