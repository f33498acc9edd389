"""`radhost plan` predicts what a site will detect and track."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import is_typed, links
from radhost.cli.options.plot import PlotFile
from radhost.cli.options.values import PATH, POSITIVE, Given, Number
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError
from radhost.model.tubes import TUBES
from radproto.radio import REGIONS

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.planning.area import Area
    from radhost.planning.radio import RadioPlan
    from radhost.planning.scenario import Scenario
    from radhost.planning.wording import Section

_SIDE = Number(1, 1e6)
_FEWEST_FALSE_ALARMS = 1e-6  # A month. A listener takes no lower setting.
_EXAMPLE_NODES = 25  # A grid of so many is shown when no number meets the goal.


def _sides(context: click.Context, option: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    sides = re.split(r"\s*[xX×]\s*", text.strip().removesuffix("m"))
    if len(sides) != 2:
        raise click.BadParameter(f"{text!r} is not a width and a height in m, such as 400x300.")
    return [_SIDE.convert(side, option, context) for side in sides]


@click.command(short_help="Predict what a site will detect and track.")
@options.site("the nodes to judge")
@click.option(
    "--area",
    "sides",
    metavar="WxH",
    callback=_sides,
    help="The ground to watch, in m.  [default: what the site's nodes enclose]",
)
@click.option(
    "--nodes",
    type=click.IntRange(min=1),
    help="How many nodes to place.  [default: enough for the goal]",
)
@click.option(
    "--layout", type=click.Choice(["grid", "random"]), default="grid", help="How to place them."
)
@click.option(
    "--source",
    default="10 GBq Cs-137",
    help="An activity and its isotope, or a reading at 1 m, as in '180 uSv/h' or '5000 cps'.",
)
@click.option("--speed", type=Number(0.01, 1000), default=1.4, help="The source's speed, in m/s.")
@click.option(
    "--heading",
    type=Number(0, 360),
    help="Its direction, as on a road, in degrees clockwise from north.  [default: any]",
)
@click.option(
    "--height",
    type=Number(0.01, 1e4),
    default=1.0,
    help="How far it passes above or below the detectors, in m.",
)
@click.option(
    "--stay", type=Number(10, 7200), default=1800.0, help="How long a standing source stays, in s."
)
@click.option(
    "--attenuation",
    type=Number(0, 1),
    help="The attenuation per metre.  [default: the isotope's in air]",
)
@click.option("--tube", help=f"One of {', '.join(TUBES)}.  [default: the site file's, else sbm-20]")
@click.option(
    "--cpm-per-usvh",
    type=Number(1e-3, 1e9),
    help="The detectors' sensitivity.  [default: the tube's]",
)
@click.option(
    "--background",
    type=Number(0, 1e6),
    help="Pulses a second with no source.  [default: the tube's]",
)
@click.option(
    "--dead-time",
    type=Number(0, 0.01),
    help="The detectors' dead time, in s.  [default: the tube's]",
)
@options.false_alarms
@options.node
@click.option(
    "--site-false-per-day",
    type=POSITIVE,
    help="The whole site's budget of chance enters, in place of each node's. "
    "It also caps the default of --false-alarms-per-month.",
)
@click.option(
    "--sensitivity-spread",
    type=Number(0, 1),
    default=0.2,
    help="How much like nodes differ in sensitivity, as a share.",
)
@click.option(
    "--survey-error",
    type=Number(0, 1000),
    help="The error in the nodes' positions, in m.  [default: a twentieth of the range, up to 2]",
)
@click.option(
    "--goal",
    type=Number(0.01, 0.999),
    default=0.95,
    help="The share of sources to be found, or of crossings to be tracked.",
)
@click.option(
    "--size-for",
    type=click.Choice(["track", "alarm", "standing"]),
    default="track",
    help="What must meet the goal: a crossing's track, its alarm, or a standing source's alarm.",
)
@click.option(
    "--region",
    type=click.Choice(REGIONS, case_sensitive=False),
    default="eu868",
    help="Whose radio rules apply.",
)
@click.option("--sf", type=click.IntRange(7, 12), default=7, help="The spreading factor.")
@links.band
@click.option(
    "--status-s",
    type=click.IntRange(1, 14400),
    help="The time between statuses.  [default: by a status's airtime]",
)
@click.option(
    "--loss",
    type=Number(0, 0.9),
    default=0.2,
    help="The share of packets lost, on top of collisions.",
)
@click.option(
    "--crossings-per-hour",
    type=click.IntRange(1, 3600),
    default=4,
    help="How many sources cross in the busiest hour.",
)
@click.option(
    "--plot", type=PATH, help="Draw the holes and the coverage in this .png, .svg or .pdf."
)
@click.option("--write-site", type=PATH, help="Save the layout as a site file.")
@click.option("--force", is_flag=True, help="Overwrite the file of --write-site.")
@click.option(
    "--check",
    "crossings",
    type=click.IntRange(1, 10_000),
    metavar="N",
    help="Also simulate N sources for each figure, and compare. Allow a few seconds times N.",
)
@options.seed("a random layout, and the check")
@options.as_json
def plan(
    site: "Site | None",
    plot: Path | None,
    write_site: Path | None,
    force: bool,
    crossings: int | None,
    seed: int,
    as_json: bool,
    **given: Any,
) -> None:
    """Predict the weakest source that a site finds, its holes, its tracks and its radio load.

    \b
    radhost plan --area 400x300
    radhost plan --area 400x300 --nodes 20 --source "2 GBq Cs-137" --speed 5
    radhost plan --area 300x200 --source "1 GBq Tc-99m" --size-for alarm
    radhost plan --site nodes.csv --tube j305 --plot coverage.png --check 50
    """
    from radhost.planning import record, text
    from radhost.planning.check import check
    from radhost.planning.layouts import site_file
    from radhost.planning.plan import make_plan
    from radhost.results.output_file import OutputFile

    _refuse_clashes(site, given)
    if write_site and write_site.is_file() and not force:
        raise UserError(f"{write_site}: it exists; name another file, or give --force")
    saved = write_site and OutputFile(write_site)
    if saved and saved.is_stdout:
        raise UserError("standard output is for the plan; give --write-site a file")
    picture = plot and PlotFile(plot, filter(None, [write_site]))
    scenario, radio = _scenario(site, given), _radio(given)
    site, area, layout = _ground(site, scenario, seed, given)
    made = make_plan(site, area, scenario, radio, given["goal"])
    figures = record.plan_record(made)
    if as_json:
        print_json(figures)
    else:
        click.echo("\n\n".join(map(_styled, text.describe(made, figures, layout))))
    if saved:
        saved.write(site_file(site, scenario))
        note(f"The layout is in {saved.path}.")
    if picture:
        from radhost.planning.plot import draw_plan

        picture.save(lambda: draw_plan(made))
    if crossings:
        compared = check(made, crossings, seed)
        if as_json:
            for one in record.check_records(compared):
                print_json(one)
        else:
            click.echo("\n" + _styled(text.describe_check(compared)))


def _refuse_clashes(site: "Site | None", given: Given) -> None:
    if site is None and given["sides"] is None:
        raise UserError("give the ground to watch, as in --area 400x300, or a --site file")
    for name in ("nodes", "layout", "write_site"):
        if site is not None and is_typed(name):
            raise UserError(f"--{name.replace('_', '-')} is for a new layout, so give no --site")
    if is_typed("layout") and given["layout"] == "random" and not is_typed("nodes"):
        raise UserError("--layout random needs --nodes")
    rules = [
        name for name in ("threshold", "false_per_day", "site_false_per_day") if is_typed(name)
    ]
    if len(rules) > 1:
        raise UserError(f"give only one of --{' and --'.join(rules)}".replace("_", "-"))
    if not 1e-6 <= given["false_per_day"] <= 10_000:
        raise UserError("--false-per-day must be from 0.000001 to 10000, as on a node")


def _scenario(site: "Site | None", given: Given) -> "Scenario":
    from radhost.detection.sighting import MONTH_S
    from radhost.planning.scenario import Scenario, standard_tube
    from radhost.planning.sources import parse_source

    source, attenuation = parse_source(given["source"]), given["attenuation"]
    names = "speed", "heading", "height", "background", "threshold", "false_per_day"
    names += "site_false_per_day", "sensitivity_spread", "survey_error", "stay", "size_for"
    false_per_month, daily = given["false_per_month"], given["site_false_per_day"]
    if daily and not is_typed("false_per_month"):
        false_per_month = max(min(false_per_month, daily * MONTH_S / 86400), _FEWEST_FALSE_ALARMS)
    return Scenario(
        source,
        source.nuclide.attenuation if attenuation is None else attenuation,
        standard_tube(given["tube"], site, given["cpm_per_usvh"], given["dead_time"]),
        false_per_month=false_per_month,
        window=given["window_s"],
        hold=given["hold_s"],
        **{name: given[name] for name in names},
    )


def _radio(given: Given) -> "RadioPlan":
    from radhost.device.node_settings import channel_for
    from radhost.planning.radio import RadioPlan

    names = "region", "sf", "frequency_khz", "bandwidth_khz"
    channel = channel_for("sx1262", *(given[name] for name in names))
    return RadioPlan(channel, given["status_s"], given["loss"], given["crossings_per_hour"])


def _ground(
    site: "Site | None", scenario: "Scenario", seed: int, given: Given
) -> "tuple[Site, Area, str]":
    """The nodes and the area to plan for, and a few words on where the nodes came from."""
    from radhost.model.site_doubts import is_one_place
    from radhost.planning.area import Area, places_of
    from radhost.planning.layouts import lay_out, nodes_needed
    from radhost.planning.scenario import MOST_NODES

    sides, count = given["sides"], given["nodes"]
    if (count or len(site.nodes if site else ())) > MOST_NODES:
        raise UserError(f"a plan takes up to {MOST_NODES:,} nodes; plan a part of the site")
    if site is not None:
        if is_one_place(site):
            raise UserError(f"{options.site_path()}: nodes in one place give no track to plan for")
        places = places_of(site)
        area = Area.rectangle(sides[0], sides[1], places) if sides else Area.around(places)
        return site, area, f"of {options.site_path()}"
    area = Area.rectangle(*sides)
    if given["layout"] == "random":
        return lay_out(area, count, seed), area, f"at random (seed {seed})"
    if count:
        return lay_out(area, count), area, "on a grid"
    count = nodes_needed(area, scenario, given["goal"])
    if count is None:
        if is_typed("write_site"):
            raise UserError(
                "no grid meets the goal; leave out --write-site to see why, or give --nodes"
            )
        return lay_out(area, _EXAMPLE_NODES), area, "on a grid, as no number meets the goal"
    return lay_out(area, count), area, "on a grid, as the goal needs"


def _styled(section: "Section") -> str:
    heading, lines = section
    return "\n".join([click.style(heading, bold=True), *lines])
