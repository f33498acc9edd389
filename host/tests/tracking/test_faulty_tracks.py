"""A faulty node neither drags a track nor makes one."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from host.tests.rigs.station_rig import EPOCH, SCENE, Host, from_node
from radhost.api import NoTrack, Track, find_tracks
from radhost.events.live_time import clipped
from radhost.events.observations import Observations
from radhost.files.passes import read_recording
from radhost.model.pulses import PulseTrain
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions
from radproto.messages import (
    DEAD_TUBE,
    INSIDE,
    NO_DATA,
    NOISE,
    OLD_SETTINGS,
    OVERRUN,
    SATURATED,
    SUSPECT,
    TESTING,
    Enter,
    Exit,
    Response,
    Status,
)

SMALL = SceneOptions(nodes=6, size=250)  # So that one node's word weighs much.
SEEDS = range(4)


def by_distance(scene):
    """Each node, and when the source is closest to it. The closest node is first."""
    times = np.linspace(0, scene.duration, 4000)
    ways = {n: np.hypot(*(scene.path.at(times) - at).T) for n, at in scene.site.positions.items()}
    return [(n, times[ways[n].argmin()]) for n in sorted(ways, key=lambda n: ways[n].min())]


def passages(scene, faulty, *, has_watches=True, **options):
    """`faulty` maps a node to its train, and to the start and the end of its fault."""
    trains = scene.trains | {node: train for node, (train, _, _) in faulty.items()}
    heard = replay(trains, NodeOptions(), scene.site)
    passes, watches = heard.passes, heard.watches if has_watches else []
    for node, (_, start, end) in faulty.items():
        passes = [
            replace(p, suspect=True)
            if p.node == node and p.exit > start - 1 and p.enter < end + 1
            else p
            for p in passes
        ]
        own = [watch for watch in watches if watch.node == node]
        watches = [watch for watch in watches if watch.node != node]
        watches += clipped(own, -np.inf, start - 5) + clipped(own, end + 15, np.inf)
    return find_tracks(passes, scene.site.nodes, watches=watches, **options)


def storm(scene, node):
    start, end = scene.duration / 2 - 8, scene.duration / 2 + 8
    noise = np.random.default_rng(node).uniform(start, end, 5000)
    return PulseTrain(np.sort(np.append(scene.trains[node].times, noise))), start, end


def fold_back(scene, node, closest):
    times = scene.trains[node].times
    return PulseTrain(times[abs(times - closest) > 2.5]), closest - 2.5, closest + 2.5


def overrun(scene, node, closest):
    times, start, end = scene.trains[node].times, closest - 0.15, closest + 0.15
    live = np.array([[0, start], [end, scene.duration]])
    return PulseTrain(times[(times < start) | (times > end)], live), start, end


@pytest.mark.parametrize("has_watches", [True, False], ids=["watched", "bare"])
def test_a_faulty_node_is_no_worse_than_an_absent_one(has_watches):
    for seed in SEEDS:
        scene = make_scene(replace(SMALL, seed=seed))
        node, closest = by_distance(scene)[0]
        rest = replace(scene, trains={n: t for n, t in scene.trains.items() if n != node})
        [without] = passages(rest, {}, has_watches=has_watches)
        absent = score(without, scene.path).position
        faults = {"saturated": fold_back(scene, node, closest), "noise": storm(scene, node)}
        for fault, spoilt in faults.items():
            [track] = passages(scene, {node: spoilt}, has_watches=has_watches)
            assert score(track, scene.path).position < 1.2 * absent + 1, (fault, seed)


@pytest.mark.parametrize("method", ["counts", "times", "paper"])
def test_a_storm_on_three_nodes_at_once_is_no_track(method):
    scene = make_scene(replace(SMALL, source=False))
    [passage] = passages(scene, {node: storm(scene, node) for node in (1, 2, 3)}, method=method)
    assert isinstance(passage, NoTrack)
    assert (passage.nodes, passage.reason) == ([1, 2, 3], "every pass came during a fault")


def test_a_storm_far_from_a_source_is_no_second_track():
    scene = make_scene(SceneOptions(nodes=30))
    far = np.array(scene.site.positions[by_distance(scene)[-1][0]])
    near_it = sorted(scene.site.nodes, key=lambda n: np.hypot(*(scene.site.positions[n] - far)))
    [track] = passages(scene, {node: storm(scene, node) for node in near_it[:3]})
    assert score(track, scene.path).position < 5


def test_a_passage_with_too_few_sound_nodes_says_so():
    scene = make_scene(SceneOptions(nodes=3, size=150))
    node, closest = by_distance(scene)[0]
    [passage] = passages(scene, {node: fold_back(scene, node, closest)})
    assert passage.nodes == [1, 2, 3]
    assert passage.reason.endswith("has 2, leaving out the passes that came during a fault")


def test_passes_that_were_only_overrun_still_give_a_track():
    errors = []
    for seed in SEEDS:
        scene = make_scene(replace(SMALL, seed=seed))
        [track] = passages(scene, {n: overrun(scene, n, t) for n, t in by_distance(scene)})
        assert isinstance(track, Track)
        assert all(one.suspect or one.is_blip for one in track.passes)
        errors.append(score(track, scene.path).position)
    assert np.median(errors) < 0.1 * SMALL.range


def test_dead_time_is_corrected_once_on_the_host_from_raw_counts():
    options = SceneOptions(nodes=30, size=700, threshold=200, background=20, dead_time=190e-6)
    found, lost_shares = [], []
    for seed in SEEDS:
        scene = make_scene(replace(options, seed=seed))
        [track] = passages(scene, {})
        busiest = max(track.passes, key=lambda one: one.counts)
        times = scene.trains[busiest.node].times
        counted = np.count_nonzero((times > busiest.enter) & (times <= busiest.exit))
        assert busiest.counts == pytest.approx(counted, abs=2)
        lost_shares.append(busiest.peak * options.dead_time)
        found.append(track.strength / options.strength)
    assert min(lost_shares) > 0.5
    assert found == pytest.approx([1] * len(SEEDS), rel=0.05)


@pytest.fixture
def host(tmp_path):
    with closing(Host(tmp_path / "frames.db", SCENE.site)) as host:
        yield host


def play(host, script):
    """Rows of time, node and message. Gives the listener's records, and them read back."""
    records = []
    for t, node, message in sorted(script, key=lambda row: row[0]):
        records += host.receive(from_node(message, node, sent=t * 10_000), t)[1]
    records += host.world.station.finish(EPOCH + 200, 0)
    saved = host.path.with_name("saved.jsonl")
    saved.write_text("\n".join(map(json.dumps, records)))
    return records, read_recording(saved)


def status(**fields):
    usual = {"threshold": 10, "window_ms": 1000, "background_mcps": 1000, "rate_mcps": 1000}
    return Status(interval_s=10, **usual | fields)


@pytest.mark.parametrize(
    ("said", "wanted"),
    [
        ({"faults": OLD_SETTINGS}, [0, 100]),
        ({"faults": NOISE}, [0, 40, 70, 100]),
        ({"faults": SATURATED}, [0, 40, 70, 100]),
        ({"faults": NO_DATA, "state": TESTING}, [0, 40, 70, 100]),
        ({"faults": DEAD_TUBE}, [0, 30, 70, 100]),
    ],
    ids=["old settings", "noise", "saturated", "testing", "dead tube"],
)
def test_only_a_working_node_is_watched(host, said, wanted):
    script = [(t, 1, status(**said if t in (50, 60) else {})) for t in range(0, 101, 10)]
    _, (_, saved) = play(host, script)
    for watches in (saved, Observations.whole(host.store).watches.during(EPOCH, EPOCH + 100)):
        edges = [t - EPOCH for watch in watches for t in (watch.start, watch.end)]
        assert edges == pytest.approx(wanted, abs=0.01)


def test_the_frames_of_a_self_test_carry_no_watch_on(host):
    play(host, [(0, 1, status(faults=NO_DATA, state=TESTING)), (5, 1, Response())])
    assert Observations.whole(host.store).watches.during(EPOCH, EPOCH + 100) == []


@pytest.mark.parametrize("blind", [0, 2])
@pytest.mark.parametrize("faults", [OVERRUN, OVERRUN | NOISE], ids=["overrun", "and noise"])
def test_the_statuses_tell_an_overrun_from_a_storm_that_also_overran(host, faults, blind):
    exit_ = Exit(seq=1, enter=100_000, duration=250_000, counts=90_000, mean=1 << 15, peak=4000)
    exit_.quality = SUSPECT | blind
    told = status(faults=faults, state=INSIDE, issued=1)
    script = [(0, status()), (11, Enter(enter=100_000)), (12, told), (22, told), (32, told)]
    script += [(37, status(state=INSIDE, issued=1)), (39, exit_)]
    records, (saved, _) = play(host, [(t, node, sent) for t, sent in script for node in (1, 2, 3)])
    is_sound = faults == OVERRUN
    for passes in (saved, Observations.whole(host.store).passes()):
        assert [one.is_sound for one in passes] == [is_sound] * 3
    shown = {record["final"] for record in records if record["type"] == "track"}
    assert shown == ({False, True} if is_sound else set())
    assert bool(host.stored_tracks()) == is_sound
