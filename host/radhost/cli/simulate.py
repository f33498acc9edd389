"""`radhost simulate` writes a simulated scene's pulses, site and truth."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options.values import PATH, Number
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError
from radproto.messages import MAX_THRESHOLD

if TYPE_CHECKING:
    from radhost.model.site import Site


@click.command()
@click.argument("folder", type=PATH, default="scene")
@options.site("used in place of random nodes")
@click.option("--nodes", type=click.IntRange(1, 65535), default=60, help="How many random nodes.")
@click.option(
    "--size",
    type=Number(0.1, 1e6),
    default=1000.0,
    help="The side of the square that they stand in, in m.",
)
@click.option(
    "--path",
    type=click.Choice(["line", "curve", "corner", "parked"]),
    default="line",
    help="How the source moves.",
)
@click.option(
    "--rough", is_flag=True, help="Nodes are unequal, misplaced or dead, unknown to the site file."
)
@click.option("--speed", type=Number(0.01, 1e4), default=30.0, help="The source's speed, in m/s.")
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
    default=1.0,
    help="Each node's pulses a second with no source.",
)
@click.option(
    "--attenuation", type=Number(min=0), default=0.0068, help="The air's attenuation, per metre."
)
@click.option(
    "--dead-time", type=Number(0, 1), default=100e-6, help="The detectors' dead time, in s."
)
@click.option(
    "--duration", type=Number(0.001, 1e7), help="The scene's length, in s.  [default: one crossing]"
)
@click.option("--source/--no-source", default=True, help="With no source, write background alone.")
@options.seed("the nodes, the path and the pulses")
@click.option("--force", is_flag=True, help="Overwrite an earlier scene.")
@options.as_json
def simulate(folder: Path, site: "Site | None", force: bool, as_json: bool, **given: Any) -> None:
    """Write a simulated crossing's pulses, site and truth into FOLDER.

    \b
    radhost simulate scene --seed 7
    radhost replay scene/pulses.csv --site scene/nodes.csv
    """
    from radhost.sim.scene import SceneOptions, make_scene
    from radhost.sim.scene_files import SceneRecord, write_scene

    if re.match(r"[\d.]+ *(.?Bq|.?Ci|.?Sv/h|cps)\b", str(folder)):
        cure = "To size the source, give the nominal --range that `plan` prints"
        note(f"Warning: --source takes no value here, so '{folder}' is the folder. {cure}.")
    if folder.is_file():
        raise UserError(f"{folder}: this is a file, not a folder; a site file goes after --site")
    scene = make_scene(SceneOptions(**given), site)
    write_scene(scene, folder, force, keep=options.site_path())
    if as_json:
        print_json(SceneRecord(type="scene", folder=str(folder), **scene.truth()))
    else:
        click.echo(scene.summary())
        log, nodes = (shlex.quote((folder / n).as_posix()) for n in ("pulses.csv", "nodes.csv"))
        click.echo(f"Next: radhost replay {log} --site {nodes}")
