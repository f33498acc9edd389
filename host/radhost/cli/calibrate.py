"""`radhost calibrate` checks each node against the others, from walks of a source."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import logs
from radhost.cli.options.values import PATH
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError
from radhost.words import listed, plural, printable

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.results.calibration import Calibration, CalibrationRecord
    from radhost.results.period import Period
    from radhost.results.recording import Recording

_ADVICE = {
    "dead": "gave no counts. Check the tube, its supply and the link",
    "weak": "counted under half of what the site file implies. Look for shielding, or an old tube",
    "keen": "counted over twice what the site file implies. Check the tube's type, and for ringing",
}


@click.command(short_help="Check each node against the others, from walks of a source.")
@options.site("where the nodes are believed to stand; a database may remember it")
@click.option("-o", "--output", type=PATH, help="Write the corrected site to this file.")
@options.period
@options.isotope
@logs.paths
@options.as_json
def calibrate(
    site: "Site | None",
    output: Path | None,
    since: float | None,
    until: float | None,
    isotope: str,
    as_json: bool,
    **given: Any,
) -> None:
    """Find each node's sensitivity, background and true place, and name the faulty ones.

    Carry one source past every node on two sides, on any path, while the nodes are recorded.
    Then give the logs, or the listener's database.

    \b
    radhost calibrate radhost.db --since 2h -o checked.csv
    radhost calibrate walks.csv --site nodes.csv
    """
    from radhost.model.tracks import Undetermined
    from radhost.results import calibration
    from radhost.results.output_file import OutputFile
    from radhost.results.period import Period

    names: tuple[str, ...] = given["logs"]
    source = options.read_isotope(isotope)
    inputs = [Path(part) for name in names for part in (name, name.partition("=")[2]) if part]
    file = output and OutputFile(output, [*inputs, options.site_path()])
    if as_json and file and file.is_stdout:
        raise click.UsageError("with --json, standard output is for records; give -o a file")
    recording = _read(site, Period.of(since, until), given)
    assert recording.site is not None
    try:
        found = calibration.calibrate(recording, recording.site, source)
    except Undetermined as error:
        raise UserError(f"{names[0]}: there is nothing to calibrate from: {error}") from None
    if file:
        file.write(calibration.site_csv(found.site))
    for record in found.records if as_json else ():
        print_json(record)
    if not as_json and not (file and file.is_stdout):
        click.echo("\n".join(_table(found)))
    for text in [*recording.notes, *_advice(found)]:
        note(text)
    note(f"Wrote {output}." if file else "Give -o FILE for a corrected site file.")


def _read(site: "Site | None", period: "Period", given: dict[str, Any]) -> "Recording":
    from radhost.results.recorded import read_source
    from radhost.sim.links import replay_over
    from radhost.sim.virtual import NodeOptions
    from radhost.store.database import is_database

    paths = [Path(name) for name in given["logs"]]
    if database := next(filter(is_database, paths), None):
        if len(paths) > 1:
            raise UserError(f"{database}: a database must be given by itself")
        return read_source(database, site, period, only_for_tracks=True)
    if site is None:
        raise click.UsageError("give --site, to say where the nodes are believed to stand")
    replayed, _ = replay_over(None, logs.take_logs(given), NodeOptions(), site)
    return replayed.recording(site, period)


def _table(found: "Calibration") -> list[str]:
    def figure(value: float | None, form: str) -> str:
        return "" if value is None else form.format(value)

    def line(one: "CalibrationRecord") -> str:
        place = f"({one['x']:.1f}, {one['y']:.1f})"
        if "lat" in one and "lon" in one:
            place = f"({one['lat']:.6f}, {one['lon']:.6f})"
        name = printable(found.site.nodes[one["node"]].name or "")
        return (
            f"{one['node']:>5}  {one['verdict']:<10}"
            f"{figure(one['sensitivity'], '{:.2f}'):>7}"
            f"{figure(one['sensitivity_error'], '±{:.0%}'):>5}"
            f"{figure(one['background'], '{:.3g}/s'):>12}{place:>26}"
            f"{figure(one['place_error'], '±{:.1f} m'):>9}{one['moved']:>7.1f} m  {name}"
        ).rstrip()

    head = f"{'node':>5}  {'verdict':<10}{'sensitivity':>12}{'background':>12}{'place':>26}"
    return [f"{head}{'moved':>18}", *map(line, found.records)]


def _advice(found: "Calibration") -> list[str]:
    def nodes(verdict: str) -> list[int]:
        return [one["node"] for one in found.records if one["verdict"] == verdict]

    def named(numbers: list[int]) -> str:
        return f"{'Node' if len(numbers) == 1 else 'Nodes'} {listed(numbers)}"

    fine = f"{len(nodes('ok'))} of {len(found.records)} nodes are ok."
    lines = [f"From {plural(found.walks, 'walk', 'walks')}: {fine}"]
    places = {one["node"]: one["swapped_with"] for one in found.records}
    for one in found.records:
        node, other = one["node"], one["swapped_with"]
        if other is not None and places[other] == node:
            lines += [f"Nodes {node} and {other} are swapped."] * (node < other)
        elif other is not None:
            lines.append(f"Node {node} stands where node {other} is listed.")
        elif one["verdict"] == "misplaced":
            lines.append(f"Node {node} stands {one['moved']:.3g} m from its listed place.")
    lines += [f"{named(nodes(kind))} {text}." for kind, text in _ADVICE.items() if nodes(kind)]
    if unchecked := nodes("unchecked"):
        within = f"within about {found.spacing / 3:.2g} m, on two sides"
        lines.append(f"{named(unchecked)}: more walking is needed. Pass {within}.")
    return lines
