"""`radhost demo` simulates a weak source and a strong one, and sets each beside the truth."""

from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import links, page
from radhost.cli.stopping import stop_condition
from radhost.cli.terminal import note, print_json
from radhost.model.tubes import Tube

if TYPE_CHECKING:
    from radhost.model.motion import Path
    from radhost.model.tracks import FitOptions, Track
    from radhost.sim.replay import Replayed
    from radhost.sim.scene import Scene, SceneOptions
    from radhost.web.server import PageServer


# The scene's detector is no real tube. This is about as sensitive as its background suggests.
_TUBE = Tube("simulated", 100e-6, 500)


@click.command(short_help="Find a weak source and track a strong one, simulated.")
@click.option(
    "--scene",
    "shown",
    type=click.Choice(["yard", "standard"]),
    help="Only the weak source among Geiger tubes, or only the strong one.  [default: both]",
)
@options.seed("the nodes, the path and the pulses")
@links.link
@page.web
@options.false_alarms
@options.estimator
@options.as_json
def demo(
    shown: str | None,
    seed: int,
    false_per_month: float,
    fitting: "FitOptions",
    as_json: bool,
    **given: Any,
) -> None:
    """Find and track a source that no node sees alone. Then track a strong one.

    Both are simulated, and are set beside the truth. With --web, it then plays the strong
    source's crossing and two more on a page, in five minutes.

    \b
    radhost demo
    radhost demo --web
    radhost demo --scene yard --link lora --loss 0.2
    """
    from radhost.cli.demo_yard import demo_yard, show_yard
    from radhost.sim.links import replay_over
    from radhost.sim.scene import SceneOptions, make_scene
    from radhost.sim.virtual import NodeOptions

    link, address = links.take_link(given, seed), page.take_address(given)
    if shown == "yard":
        yard = demo_yard(seed)
        with page.serving(address, "A simulated yard", yard.site, None) as server:
            results = show_yard(yard, link, false_per_month, fitting, as_json)
            if server is not None:
                page.show_recording(server, results)
        return
    scene = make_scene(SceneOptions(seed=seed))
    with page.serving(address, "A simulated site", scene.site, address and _TUBE) as server:
        if shown is None:
            # A program that reads the demo expects one track, which is the strong source's.
            show_yard(demo_yard(seed), link, false_per_month, None if as_json else fitting, as_json)
        heard = scene.trains, NodeOptions(), scene.site, false_per_month
        result, summary = replay_over(link, *heard)
        if not as_json:
            click.echo(scene.summary())
            wired = f"Running the node firmware, the nodes send {result.wire_bytes:,} bytes:"
            click.echo(f"{summary or wired}\n")
        _print(scene, result, as_json, fitting)
        if server is not None:
            _play(scene, server, false_per_month, fitting)


def _print(
    scene: "Scene",
    result: "Replayed",
    as_json: bool,
    fitting: "FitOptions",
) -> None:
    from dataclasses import asdict

    from radhost.cli.output import Printer
    from radhost.model.records import event_records, watch_record
    from radhost.sim.score import TruthRecord, score

    assert scene.path is not None
    printer = Printer(as_json, scene.site)
    printer.emit_all(event_records(result.enters if as_json else [], result.passes))
    printer.emit_all([watch_record(watch) for watch in result.watches])
    for track in printer.emit_fit(result.recording(scene.site), fitting).tracks:
        if as_json:
            truth, errors = scene.truth(), asdict(score(track, scene.path))
            print_json(TruthRecord(type="truth", **truth, errors=errors))
        else:
            _compare(track, scene.path, scene.options)


def _play(
    scene: "Scene",
    server: "PageServer",
    false_per_month: float,
    fitting: "FitOptions",
) -> None:
    from radhost.sim.live_site import LiveSite, crossings
    from radhost.web.follower import Follower

    with stop_condition() as should_stop:
        site = LiveSite(crossings(scene), fitting, false_per_month)
        server.clock = lambda: site.now
        note(f"\nThree sources now cross it live, on wires. Open {server.url} (Ctrl-C stops).")
        site.run([Follower(server.situation), server.desk], should_stop)


def _compare(track: "Track", truth: "Path", scene: "SceneOptions") -> None:
    from radhost.sim.score import score

    def column(path: "Path", detection_range: float, strength: float | None) -> list[str]:
        return [
            f"{path.speed:.2f} m/s",
            "-" if path.heading is None else f"{path.heading:.1f}°",
            f"{detection_range:.0f} m",
            "-" if strength is None else f"{strength:,.0f}/s",
            *(f"({x:.1f}, {y:.1f}) m" for x, y in path.at([track.start, track.end])),
        ]

    labels = ["speed", "heading", "range", "rate at 1 m"]
    labels += [f"at {t:.1f} s" for t in (track.start, track.end)]
    estimate = column(track.path, track.detection_range, track.strength)
    actual = column(truth, scene.range, scene.strength)
    click.secho(f"\n{'':12}{'estimate':>22}{'truth':>22}", bold=True)
    for label, ours, true in zip(labels, estimate, actual, strict=True):
        click.echo(f"{label:12}{ours:>22}{true:>22}")
    click.echo(f"\nRMS position error: {score(track, truth).position:.1f} m")
