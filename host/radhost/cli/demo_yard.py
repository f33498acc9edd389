"""The first part of `radhost demo`: a source that is too weak for any one node."""

from itertools import count
from typing import TYPE_CHECKING

import click

from radhost.cli.output import Printer
from radhost.cli.terminal import print_json
from radhost.model.isotopes import GBQ
from radhost.model.tracks import USUAL_FIT, FitOptions
from radhost.results.fitting import fit
from radhost.results.recorded import Results
from radhost.sim.links import replay_over
from radhost.sim.replay_results import replay_results
from radhost.sim.score import score_alarms, score_tracks
from radhost.sim.virtual import NodeOptions
from radhost.sim.yard import Yard, YardOptions, make_yard
from radhost.words import plural

if TYPE_CHECKING:
    from radhost.sim.radio_link import RadioLink

_LEAD_S, _DURATION_S = 1800.0, 2200.0
_NEAREST_M = 12.0, 16.0  # Nearer, a node would see it alone. Further, it is often missed.
_DAYS_IN_MONTH = 30.4


def demo_yard(seed: int) -> Yard:
    """The first of this seed's walks that passes its nearest node at a fair distance."""
    options = (
        YardOptions(activity=1.5 * GBQ, lead=_LEAD_S, duration=_DURATION_S, seed=1000 * seed + n)
        for n in count()
    )
    low, high = _NEAREST_M
    return next(yard for yard in map(make_yard, options) if low <= yard.passages[0].nearest <= high)


def show_yard(
    yard: Yard,
    link: "RadioLink | None",
    false_per_month: float,
    fitting: FitOptions | None,
    as_json: bool,
) -> Results:
    """Prints what the site makes of it, with a track if there is `fitting`."""
    # The thresholds are those at which enters alone would be wrong as seldom as the alarm is.
    options = NodeOptions(false_per_day=false_per_month / _DAYS_IN_MONTH / len(yard.site.nodes))
    result, _ = replay_over(link, yard.trains(), options, yard.site, false_per_month)
    fitted = fit(result.recording(fitting and yard.site), fitting or USUAL_FIT)
    found = [one for one in fitted.records if one["type"] != "no_track"]
    if as_json:
        for record in found:
            print_json({**record, "scene": "yard"})
    else:
        [walk], threshold = yard.passages, max(one.threshold for one in result.watches)
        [delay] = score_alarms(result.findings, yard.passages).delays
        click.echo(
            f"A yard of {len(yard.site.nodes)} Geiger tubes, and {yard.cause},"
            f" {walk.nearest:.0f} m from the nearest.\n"
            f"It comes among them at {walk.among[0]:.0f} s."
            f" A node's own threshold is {threshold} pulses in a second.\n"
        )
        Printer(False, yard.site).emit_all(found)
        reached = plural(len({one.node for one in result.passes}), "node", "nodes")
        outcome = "missed it" if delay is None else f"raised the alarm after {max(delay, 0):.0f} s"
        click.echo(
            f"\n{reached if result.passes else 'No node'} reached that threshold."
            f" The site's counts together {outcome}."
        )
        [score] = score_tracks(fitted.tracks, yard.passages)
        click.echo(f"Its track is off by {score.position:.1f} m RMS.\n" if score.track else "")
    return replay_results(result, yard.site, found)
