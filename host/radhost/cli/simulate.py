"""`radhost simulate` writes a simulated scene's pulses, site and truth."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import is_typed, yard
from radhost.cli.options.values import PATH, Given, Number
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError
from radproto.messages import MAX_THRESHOLD

if TYPE_CHECKING:
    from radhost.model.site import Site


_STANDARD_ONLY = "size", "rough", "range", "threshold", "attenuation", "dead_time"
_STANDARD_PATHS = "line", "curve", "corner", "parked"


@click.command(short_help="Write a simulated scene's pulses, site and truth.")
@click.argument("folder", type=PATH, default="scene")
@click.option(
    "--scene",
    type=click.Choice(["standard", "yard"]),
    help="One strong source sized by its --range, or weak ones among Geiger tubes."
    "  [default: standard, unless an option of the yard is given]",
)
@options.site("used in place of the scene's own nodes")
@click.option(
    "--nodes",
    type=click.IntRange(1, 65535),
    help="How many nodes.  [default: 60, or 24 in the yard]",
)
@click.option(
    "--size",
    type=Number(0.1, 1e6),
    default=1000.0,
    help="The side of the square that they stand in, in m.",
)
@click.option(
    "--path",
    type=click.Choice([*_STANDARD_PATHS, *yard.ROUTES]),
    help="How the source moves. The last three are the yard's.  [default: line, or walker]",
)
@click.option(
    "--rough", is_flag=True, help="Nodes are unequal, misplaced or dead, unknown to the site file."
)
@click.option(
    "--speed",
    type=Number(0.01, 1e4),
    help="The source's speed, in m/s.  [default: 30; 1.4 for a walker; 2 to 5 for a truck]",
)
@click.option(
    "--range",
    type=Number(0.01, 1e5),
    default=170.0,
    help="Where the mean rate meets the threshold, in m. This sets the source's strength.",
)
@click.option(
    "--threshold",
    type=click.IntRange(1, MAX_THRESHOLD),
    default=10,
    help="Pulses in a second that start a pass.",
)
@click.option(
    "--background",
    type=Number(0, 1e6),
    help="Each node's pulses a second with no source.  [default: 1, or the tube's in the yard]",
)
@click.option(
    "--attenuation", type=Number(min=0), default=0.0068, help="The air's attenuation, per metre."
)
@click.option(
    "--dead-time", type=Number(0, 1), default=100e-6, help="The detectors' dead time, in s."
)
@click.option(
    "--duration",
    type=Number(0.001, 1e7),
    help="The scene's length, in s.  [default: as its sources need]",
)
@click.option("--source/--no-source", default=True, help="With no source, write background alone.")
@yard.yard
@options.seed("the nodes, the path and the pulses")
@click.option("--force", is_flag=True, help="Overwrite an earlier scene.")
@options.as_json
def simulate(folder: Path, site: "Site | None", force: bool, as_json: bool, **given: Any) -> None:
    """Write a simulated scene's pulses, site and truth into FOLDER.

    \b
    radhost simulate scene --seed 7
    radhost simulate yard --activity 2GBq --isotope Tc-99m --passages 3 --rain
    radhost simulate mine --site nodes.csv --path truck --activity 8GBq --halt 120
    radhost replay scene/pulses.csv --site scene/nodes.csv
    """
    from radhost.model.pulses import describe
    from radhost.sim.scene import SceneOptions, make_scene
    from radhost.sim.scene_files import SceneRecord, YardRecord, write_scene, write_yard
    from radhost.sim.yard import make_yard
    from radhost.sim.yard_truth import yard_truth

    if re.match(r"[\d.]+ *(.?Bq|.?Ci|.?Sv/h|cps)\b", str(folder)):
        cure = "To size the source, give --activity, or the nominal --range that `plan` prints"
        note(f"Warning: --source takes no value here, so '{folder}' is the folder. {cure}.")
    if folder.is_file():
        raise UserError(f"{folder}: this is a file, not a folder; a site file goes after --site")
    if _is_yard(given):
        made = make_yard(yard.take_yard(given), site)
        trains = made.trains()
        write_yard(made, trains, folder, force, keep=options.site_path())
        record = YardRecord(type="scene", folder=str(folder), **yard_truth(made))
        summary = f"Simulated {made.cause}: {describe(trains.values())}."
    else:
        own = {
            name: given[name] for name in SceneOptions.__annotations__ if given[name] is not None
        }
        scene = make_scene(SceneOptions(**own), site)
        write_scene(scene, folder, force, keep=options.site_path())
        record = SceneRecord(type="scene", folder=str(folder), **scene.truth())
        summary = scene.summary()
    if as_json:
        print_json(record)
    else:
        click.echo(summary)
        log, nodes = (shlex.quote((folder / n).as_posix()) for n in ("pulses.csv", "nodes.csv"))
        click.echo(f"Next: radhost replay {log} --site {nodes}")


def _is_yard(given: Given) -> bool:
    """Refuses a mixture of the two scenes' options, since some would do nothing."""

    def typed(scene: str, paths: Sequence[str], names: Sequence[str]) -> list[str]:
        flags = [f"--scene {scene}"] if given["scene"] == scene else []
        flags += [f"--path {given['path']}"] if given["path"] in paths else []
        return flags + [f"--{name.replace('_', '-')}" for name in names if is_typed(name)]

    of_yard = typed("yard", yard.ROUTES, yard.NAMES)
    of_standard = typed("standard", _STANDARD_PATHS, _STANDARD_ONLY)
    if of_yard and of_standard:
        raise UserError(
            f"{of_yard[0]} is for the yard, and {of_standard[0]} for the standard scene; give one"
        )
    return bool(of_yard)
