from typing import TYPE_CHECKING

import click

from radhost.cli import options

if TYPE_CHECKING:
    from radhost.fusion.model import Track
    from radhost.fusion.motion import Line


@click.command(short_help="Track a simulated crossing, beside its truth.")
@options.seed("the nodes, the path and the pulses")
@options.estimator
@options.as_json
def demo(seed: int, as_json: bool) -> None:
    """Simulate a crossing, track it, and compare the track with the truth."""
    from dataclasses import asdict

    from radhost.cli.output import Printer
    from radhost.records import event_records
    from radhost.sim.replay import replay
    from radhost.sim.scene import SceneOptions, make_scene
    from radhost.sim.score import score
    from radhost.sim.virtual import NodeOptions

    scene = make_scene(SceneOptions(seed=seed))
    assert scene.line is not None
    result = replay(scene.trains, NodeOptions(), scene.site)
    printer = Printer(as_json, scene.site)
    if not as_json:
        click.echo(scene.summary())
        click.echo(f"Running the node firmware, the nodes send {result.wire_bytes:,} bytes:\n")
    for record in event_records(result.enters if as_json else [], result.passes):
        printer.emit(record)
    for track in printer.emit_tracks(result.passes, scene.site):
        if as_json:
            errors = asdict(score(track, scene.line))
            printer.emit({"type": "truth", **scene.truth(), "errors": errors})
        else:
            _compare(track, scene.line, scene.options.range)


def _compare(track: "Track", truth: "Line", true_range: float) -> None:
    import numpy as np

    from radhost.sim.score import score

    def column(line: "Line", detection_range: float) -> list[str]:
        ends = line.at(np.array([track.start, track.end]))
        places = [f"({x:.0f}, {y:.0f}) m" for x, y in ends]
        return [
            f"{line.speed:.2f} m/s",
            f"{line.heading:.1f}°",
            f"{detection_range:.0f} m",
            *places,
        ]

    labels = ["speed", "heading", "range", f"at {track.start:.1f} s", f"at {track.end:.1f} s"]
    estimate = column(track.path, track.detection_range)
    click.secho(f"\n{'':12}{'estimate':>18}{'truth':>18}", bold=True)
    for label, ours, true in zip(labels, estimate, column(truth, true_range), strict=True):
        click.echo(f"{label:12}{ours:>18}{true:>18}")
    click.echo(f"\nRMS position error: {score(track, truth).position:.1f} m")
