"""The radio trial: one scene by radio, beside the same pulses on perfect wires."""

import math
from dataclasses import dataclass

from radhost.model.records import SAME_ENTER_S
from radhost.model.tracks import Track
from radhost.sim.radio_link import RadioLink
from radhost.sim.radio_replay import RadioReplayed, replay_by_radio
from radhost.sim.replay import Replayed, replay
from radhost.sim.scene import Scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions
from radhost.tracking.estimator import Estimator


@dataclass(frozen=True)
class RadioTrial:
    radio: RadioReplayed
    wired: Replayed
    delays: list[float]  # From each wired pass's exit to its record; infinite if none came.
    live_errors: list[float]  # Every time in an enter or pass record, less the wired one.
    stored_errors: list[float]  # The same for the passes read back from the database.
    extra: int  # Pass records that match no wired pass, or repeat one.


def run_trial(scene: Scene, link: RadioLink) -> RadioTrial:
    wired = replay(scene.trains, NodeOptions(), scene.site)
    radio = replay_by_radio(scene.trains, NodeOptions(), scene.site, link)
    delays: list[float] = []
    live_errors: list[float] = []
    stored_errors: list[float] = []
    for one in wired.passes:
        delay = math.inf
        for came, record in radio.live:
            enter = record["enter"] if record["type"] == "pass" else record["t"]
            if record["node"] == one.node and abs(enter - one.enter) < SAME_ENTER_S:
                live_errors.append(enter - one.enter)
                if record["type"] == "pass":
                    live_errors.append(record["exit"] - one.exit)
                    delay = came - one.exit
        delays.append(delay)
        for stored in radio.replayed.passes:
            is_same = stored.node == one.node and abs(stored.enter - one.enter) < SAME_ENTER_S
            if is_same and stored.cut == one.cut:
                stored_errors += [stored.enter - one.enter, stored.exit - one.exit]
    printed = sum(record["type"] == "pass" for _, record in radio.live)
    extra = printed - sum(map(math.isfinite, delays))
    return RadioTrial(radio, wired, delays, live_errors, stored_errors, extra)


def track_error(scene: Scene, replayed: Replayed) -> float:
    """The RMS position error of the track with the most nodes. Infinite if there is none."""
    assert scene.path is not None
    found = Estimator(scene.site).passages(replayed.passes, replayed.watches)
    tracks = [one for one in found if isinstance(one, Track)]
    best = max(tracks, key=lambda track: len(track.nodes), default=None)
    return math.inf if best is None else score(best, scene.path).position
