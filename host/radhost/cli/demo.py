from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options

if TYPE_CHECKING:
    from radhost.fusion.model import Method, Model, Track
    from radhost.fusion.motion import Path
    from radhost.sim.scene import SceneOptions


@click.command(short_help="Track a simulated crossing, beside its truth.")
@options.seed("the nodes, the path and the pulses")
@options.link
@options.estimator
@options.as_json
def demo(seed: int, method: "Method | None", model: "Model", as_json: bool, **given: Any) -> None:
    """Simulate a crossing, track it, and compare the track with the truth.

    \b
    radhost demo
    radhost demo --link lora --loss 0.2
    """
    from dataclasses import asdict

    from radhost.cli.output import Printer
    from radhost.records import event_records, watch_record
    from radhost.sim.links import replay_over
    from radhost.sim.scene import SceneOptions, make_scene
    from radhost.sim.score import score
    from radhost.sim.virtual import NodeOptions

    link = options.take_link(given, seed)
    scene = make_scene(SceneOptions(seed=seed))
    assert scene.path is not None
    result, summary = replay_over(link, scene.trains, NodeOptions(), scene.site)
    printer = Printer(as_json, scene.site)
    if not as_json:
        click.echo(scene.summary())
        wired = f"Running the node firmware, the nodes send {result.wire_bytes:,} bytes:"
        click.echo(f"{summary or wired}\n")
    for record in event_records(result.enters if as_json else [], result.passes):
        printer.emit(record)
    for watch in result.watches:
        printer.emit(watch_record(watch))
    for track in printer.emit_tracks(result.passes, result.watches, scene.site, method, model):
        if as_json:
            errors = asdict(score(track, scene.path))
            printer.emit({"type": "truth", **scene.truth(), "errors": errors})
        else:
            _compare(track, scene.path, scene.options)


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
