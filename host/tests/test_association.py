import random
from dataclasses import replace

import numpy as np
import pytest

from host.tests.test_paper import crossing
from radhost.fusion.live import LiveTracker
from radhost.fusion.model import Node, NoTrack, Pass, Track
from radhost.fusion.motion import Line
from radhost.fusion.tracks import find_tracks
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions
from radhost.site import Site

POSITIONS = dict(enumerate(map(tuple, np.random.default_rng(1).uniform(-500, 500, (60, 2))), 1))
EAST = Line(100, 0, 40, 30, 0)
PASSES = crossing(EAST, 170, POSITIONS)


def tracks(passes, positions=POSITIONS):
    return [found for found in find_tracks(passes, positions) if isinstance(found, Track)]


def simulated(options, site=None, threshold=None):
    scene = make_scene(options, site)
    passes = replay(scene.trains, NodeOptions(threshold), scene.site).passes
    return scene, find_tracks(passes, scene.site.positions)


@pytest.mark.parametrize("scale", [0.01, 1, 10])
@pytest.mark.parametrize("pace", [0.1, 1, 10])
def test_flickers_and_false_passes_change_nothing_at_any_scale(scale, pace):
    first, *rest = sorted(PASSES, key=lambda one: -one.duration)
    flickers = [replace(first, exit=first.enter + 2), replace(first, enter=first.exit - 5)]
    far = max(POSITIONS, key=lambda node: POSITIONS[node][1])
    on_time = EAST.t + POSITIONS[far][0] / 30
    false = [
        Pass(far, on_time, on_time + 0.2),
        Pass(first.node, first.exit + 15, first.exit + 15.1),
    ]
    passes = [Pass(p.node, p.enter * pace, p.exit * pace) for p in rest + flickers + false]
    [track] = tracks(passes, {node: (x * scale, y * scale) for node, (x, y) in POSITIONS.items()})
    assert score(track, Line(100 * pace, 0, 40 * scale, 30 * scale / pace, 0)).position < 1e-6


@pytest.mark.parametrize("apart_s", [60, 5000])
def test_each_of_many_crossings_is_its_own_track(apart_s):
    lines = [Line(apart_s * i, 0, 0, 30 * np.sin(i), 30 * np.cos(i)) for i in range(12)]
    passes = [one for line in lines for one in crossing(line, 170, POSITIONS)]
    random.Random(1).shuffle(passes)
    errors = [
        score(track, line).position for track, line in zip(tracks(passes), lines, strict=True)
    ]
    assert max(errors) < 1e-6


def test_a_stuck_node_does_not_hide_a_crossing():
    quiet = next(node for node in POSITIONS if node not in {one.node for one in PASSES})
    [track] = tracks([*PASSES, Pass(quiet, -4000, 4200)])
    assert score(track, EAST).position < 1e-6


@pytest.mark.parametrize("real_nodes", [2, 3])
def test_a_stuck_node_neither_makes_nor_bends_a_track_on_a_small_site(real_nodes):
    positions = {1: (-90, 0), 2: (0, 150), 3: (110, -20), 99: (900, 900)}
    passes = [replace(one, counts=900, peak=200) for one in crossing(EAST, 170, positions)]
    found = tracks([*passes[:real_nodes], Pass(99, -3000, 500, counts=99999, peak=50)], positions)
    assert [score(track, EAST).position < 1e-6 for track in found] == [True] * (real_nodes - 2)


@pytest.mark.parametrize(("threshold", "count"), [(10, 0), (1000, 1)])
def test_close_nodes_give_a_track_only_if_their_counts_can_time_it(threshold, count):
    positions = {1: (0, 0), 2: (50, 0), 3: (25, 43)}
    counted = {"counts": 80 * threshold, "peak": 20 * threshold, "threshold": threshold}
    passes = [replace(one, **counted) for one in crossing(EAST, 170, positions)]
    assert len(tracks(passes, positions)) == count


def test_nodes_many_ranges_apart_give_one_track():
    positions = {1: (0, 20), 2: (600, 70), 3: (1200, 10)}
    [track] = tracks([*crossing(EAST, 40, positions), Pass(1, 110, 110.01, 0, None, 9)], positions)
    assert score(track, EAST).position < 1e-6


@pytest.mark.parametrize(
    ("spans", "reason"),
    [
        ([(30, 90), (30.4, 89.9), (30.2, 90.3)], "no motion"),
        ([(0, 0.1), (4, 4.1), (9, 9.1)], "too brief"),
        ([(0, 4e6), (1e6, 5e6), (3e6, 7e6)], "more than a day"),
    ],
)
def test_three_passes_that_no_crossing_would_make(spans, reason):
    positions = {1: (0, 0), 2: (400, 50), 3: (150, 350)}
    [found] = find_tracks([Pass(node, *span) for node, span in enumerate(spans, 1)], positions)
    assert reason in found.reason


def test_a_line_through_the_flickers_around_a_parked_source_is_refused():
    flickers = crossing(EAST, 170, {node: POSITIONS[node] for node in list(POSITIONS)[:15]})
    beside = [one.node for one in PASSES if one.node > 15][:2]
    assert tracks(flickers)
    assert not tracks([*flickers, *(Pass(node, 0, 200, cut=True) for node in beside)])


def test_a_cut_pass_is_not_taken_for_a_short_one():
    last = max(PASSES, key=lambda one: one.exit)
    passes = [replace(one, exit=one.exit - 2, cut=True) if one is last else one for one in PASSES]
    assert score(tracks(passes)[0], EAST).position < 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_the_standard_scene_gives_one_track(seed):
    scene, found = simulated(SceneOptions(seed=seed))
    [track] = [one for one in found if isinstance(one, Track)]
    errors = score(track, scene.line)
    assert errors.heading < 15
    assert errors.speed < 0.1


@pytest.mark.parametrize("seed", range(10))
def test_nodes_along_a_road_give_a_reason(seed):
    rng = np.random.default_rng(seed)
    site = Site({i: Node(80.0 * i, rng.normal(0, 1.5)) for i in range(1, 7)})
    [found] = [one for one in simulated(SceneOptions(seed=seed), site)[1] if len(one.nodes) > 2]
    assert isinstance(found, NoTrack)
    assert "collinear" in found.reason


@pytest.mark.parametrize(
    ("nodes", "size", "background", "threshold"),
    [(60, 1000, 1, 6), (60, 1000, 0.3, 3), (18, 100, 4, 10)],
)
def test_background_gives_no_track(nodes, size, background, threshold):
    options = SceneOptions(nodes, size, background=background, source=False, duration=7200)
    _, found = simulated(options, threshold=threshold)
    assert sum(len(one.passes) for one in found) > 100
    assert not any(isinstance(one, Track) for one in found)


def feed(tracker, passes):
    return [update for one in passes for update in arrive(tracker, one, one.exit + 3)]


def arrive(tracker, one, now):
    tracker.add(one, now)
    return tracker.update(now, {}).passages


def test_a_live_track_grows_then_ends_as_the_batch_one_does():
    tracker = LiveTracker(POSITIONS)
    growing = feed(tracker, sorted(PASSES, key=lambda one: one.exit))
    assert {(track_id, final) for track_id, final, _ in growing} == {(1, False)}
    assert tracker.update(130, {}).passages == []
    assert tracker.update(400, {1: 125}).passages == []
    assert tracker.update(400, {1: -5000, 999: 125}).passages == [(1, True, tracks(PASSES)[0])]
    assert tracker.update(401, {}).passages == tracker.finish().passages == []


def test_a_late_pass_revises_its_track_and_the_next_gets_a_new_id():
    tracker = LiveTracker(POSITIONS, last_id=4)
    late, *rest = PASSES
    feed(tracker, sorted(rest, key=lambda one: one.exit))
    tracker.update(400, {})
    arrive(tracker, late, 500)
    assert tracker.update(510, {}).passages == [(5, True, tracks(PASSES)[0])]
    feed(tracker, crossing(replace(EAST, t=900), 170, POSITIONS))
    assert [(track_id, final) for track_id, final, _ in tracker.finish().passages] == [(6, True)]


@pytest.mark.parametrize("seed", range(5))
def test_every_track_that_is_shown_ends_as_final_or_withdrawn(seed):
    rng = random.Random(seed)
    enters = sorted(rng.uniform(0, 300) for _ in range(60))
    passes = [Pass(rng.randint(1, 60), t, t + rng.uniform(2, 12)) for t in enters]
    tracker = LiveTracker(POSITIONS)
    updates = feed(tracker, passes) + tracker.finish().passages
    last_word = {track_id: (final, type(found)) for track_id, final, found in updates if track_id}
    assert (True, NoTrack) in last_word.values()
    assert all(final for final, _ in last_word.values())
