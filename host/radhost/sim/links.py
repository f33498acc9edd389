"""A replay over the link that the user chose."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from radhost.detection.offline import find_alarms
from radhost.model.pulses import PulseTrain
from radhost.model.site import Site
from radhost.sim.replay import Replayed, Tap, replay
from radhost.sim.virtual import NodeOptions
from radhost.words import plural

if TYPE_CHECKING:
    from radhost.sim.radio_link import RadioLink


def replay_over(
    link: "RadioLink | None",
    trains: Mapping[int, PulseTrain],
    options: NodeOptions,
    site: Site | None,
    false_per_month: float = 1.0,
    tap: Tap | None = None,
) -> tuple[Replayed, str | None]:
    """Returns the replay and, for a radio, a few lines on how it fared. Only a wire is tapped."""
    intervals = {node: one.intervals for node, one in trains.items() if one.intervals is not None}
    if link is None:
        result = replace(replay(trains, options, site, tap), intervals=intervals)
        heard = result.histories(), result.passes, result.watches
        result.findings = find_alarms(*heard, site, false_per_month)
        return result, None
    from radhost.sim.radio_replay import replay_by_radio

    radio, channel = replay_by_radio(trains, options, site, link, false_per_month), link.channel
    rule = f"{channel.duty_permille / 1000:.1%} is allowed"
    if channel.dwell_us:
        rule = (
            f"the longest packet took {radio.longest_s * 1e3:.0f} of {channel.dwell_us // 1000} ms"
        )
    lines = [
        f"By radio at SF{channel.sf}, {channel.bandwidth_khz} kHz: "
        f"{plural(radio.packets, 'packet', 'packets')}, of which {radio.collided:,} collided.",
        f"In its busiest hour a node sent for {radio.busiest_node:.2%} of the time, and the host's "
        f"end for {radio.busiest_gateway:.2%}; {rule}.",
    ]
    delays = sorted(came - one["exit"] for came, one in radio.live if one["type"] == "pass")
    if delays:
        middle, last = delays[len(delays) // 2], delays[-1]
        lines.append(
            f"Half the passes came within {middle:,.0f} s of their exit, the last {last:,.0f} s."
        )
    if radio.undelivered:
        lines.append(f"{plural(radio.undelivered, 'event', 'events')} never arrived.")
    return replace(radio.replayed, intervals=intervals), "\n".join(lines)
