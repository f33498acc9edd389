import random
from dataclasses import replace

import numpy as np
import pytest

from host.tests.fusion.test_paper import crossing
from radhost.fusion.tracks import find_tracks
from radhost.model.motion import Line
from radhost.model.passes import Pass
from radhost.model.site import Node, Site
from radhost.model.tracks import NoTrack, Track
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions

POSITIONS = dict(enumerate(map(tuple, np.random.default_rng(1).uniform(-500, 500, (60, 2))), 1))
EAST = Line(100, 0, 40, 30, 0)
PASSES = crossing(EAST, 170, POSITIONS)


def tracks(passes, positions=POSITIONS, method=None):
    return [one for one in find_tracks(passes, positions, method=method) if isinstance(one, Track)]


def error(track, line):
    return score(track, line.during(track.start, track.end)).position


def simulated(options, site=None):
    scene = make_scene(options, site)
    passes = replay(scene.trains, NodeOptions(), scene.site).passes
    return scene, find_tracks(passes, scene.site.positions, method="paper")


@pytest.fixture(params=[None, "paper"])
def method(request):
    return request.param


@pytest.mark.parametrize("scale", [0.01, 1, 10])
@pytest.mark.parametrize("pace", [0.1, 1, 10])
def test_flickers_and_false_passes_change_nothing_at_any_scale(scale, pace, method):
    first, *rest = sorted(PASSES, key=lambda one: -one.duration)
    flickers = [replace(first, exit=first.enter + 2), replace(first, enter=first.exit - 5)]
    far = max(POSITIONS, key=lambda node: POSITIONS[node][1])
    on_time = EAST.t + POSITIONS[far][0] / 30
    false = [
        Pass(far, on_time, on_time + 0.2),
        Pass(first.node, first.exit + 15, first.exit + 15.1),
    ]
    passes = [Pass(p.node, p.enter * pace, p.exit * pace) for p in rest + flickers + false]
    positions = {node: (x * scale, y * scale) for node, (x, y) in POSITIONS.items()}
    [track] = tracks(passes, positions, method)
    assert error(track, Line(100 * pace, 0, 40 * scale, 30 * scale / pace, 0)) < 1e-6


@pytest.mark.parametrize("apart_s", [60, 5000])
def test_each_of_many_crossings_is_its_own_track(apart_s, method):
    lines = [Line(apart_s * i, 0, 0, 30 * np.sin(i), 30 * np.cos(i)) for i in range(12)]
    passes = [one for line in lines for one in crossing(line, 170, POSITIONS)]
    random.Random(1).shuffle(passes)
    found = tracks(passes, method=method)
    assert max(error(track, line) for track, line in zip(found, lines, strict=True)) < 1e-6


def test_a_stuck_node_does_not_hide_a_crossing(method):
    quiet = next(node for node in POSITIONS if node not in {one.node for one in PASSES})
    [track] = tracks([*PASSES, Pass(quiet, -4000, 4200)], method=method)
    assert error(track, EAST) < 1e-6


@pytest.mark.parametrize("real_nodes", [2, 3])
def test_a_stuck_node_neither_makes_nor_bends_a_track_on_a_small_site(real_nodes):
    positions = {1: (-90, 0), 2: (0, 150), 3: (110, -20), 99: (900, 900)}
    passes = [replace(one, counts=900, peak=200) for one in crossing(EAST, 170, positions)]
    found = tracks(
        [*passes[:real_nodes], Pass(99, -3000, 500, counts=99999, peak=50)], positions, "paper"
    )
    assert [error(track, EAST) < 1e-6 for track in found] == [True] * (real_nodes - 2)


@pytest.mark.parametrize(("threshold", "count"), [(10, 0), (1000, 1)])
def test_close_nodes_give_a_track_only_if_their_counts_can_time_it(threshold, count):
    positions = {1: (0, 0), 2: (50, 0), 3: (25, 43)}
    counted = {"counts": 80 * threshold, "peak": 20 * threshold, "threshold": threshold}
    passes = [replace(one, **counted) for one in crossing(EAST, 170, positions)]
    assert len(tracks(passes, positions, "paper")) == count


def test_nodes_many_ranges_apart_give_one_track(method):
    positions = {1: (0, 20), 2: (600, 70), 3: (1200, 10)}
    passes = [*crossing(EAST, 40, positions), Pass(1, 110, 110.01, 0, None, 9)]
    [track] = tracks(passes, positions, method)
    assert error(track, EAST) < 1e-6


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
    passes = [Pass(node, *span) for node, span in enumerate(spans, 1)]
    [found] = find_tracks(passes, positions, method="paper")
    assert reason in found.reason


def test_a_line_through_the_flickers_around_a_parked_source_is_refused():
    flickers = crossing(EAST, 170, {node: POSITIONS[node] for node in list(POSITIONS)[:15]})
    beside = [one.node for one in PASSES if one.node > 15][:2]
    assert tracks(flickers, method="paper")
    held = [Pass(node, 0, 200, cut=True) for node in beside]
    assert not tracks(flickers + held, method="paper")


def test_a_cut_pass_is_not_taken_for_a_short_one(method):
    last = max(PASSES, key=lambda one: one.exit)
    passes = [replace(one, exit=one.exit - 2, cut=True) if one is last else one for one in PASSES]
    assert error(tracks(passes, method=method)[0], EAST) < 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_the_paper_gives_the_standard_scene_one_track(seed):
    scene, found = simulated(SceneOptions(seed=seed))
    [track] = [one for one in found if isinstance(one, Track)]
    errors = score(track, scene.path)
    assert errors.heading < 15
    assert errors.speed < 0.1


@pytest.mark.parametrize("seed", range(10))
def test_the_paper_gives_nodes_along_a_road_a_reason(seed):
    rng = np.random.default_rng(seed)
    site = Site({i: Node(80.0 * i, rng.normal(0, 1.5)) for i in range(1, 7)})
    [found] = [one for one in simulated(SceneOptions(seed=seed), site)[1] if len(one.nodes) > 2]
    assert isinstance(found, NoTrack)
    assert "collinear" in found.reason


@pytest.mark.parametrize(
    ("nodes", "size", "background", "threshold", "rough"),
    [
        (60, 1000, 1, 6, False),
        (60, 1000, 0.3, 3, False),
        (18, 100, 4, 10, False),
        (60, 1000, 1, 7, True),
    ],
)
def test_background_gives_no_track(nodes, size, background, threshold, rough):
    options = SceneOptions(nodes, size, background=background, source=False, duration=7200)
    scene = make_scene(replace(options, rough=rough))
    heard = replay(scene.trains, NodeOptions(threshold), scene.site)
    assert len(heard.passes) > 100
    positions = scene.site.positions
    bare = [Pass(one.node, one.enter, one.exit) for one in heard.passes if one.exit < 1800]
    for found in (
        find_tracks(heard.passes, positions, watches=heard.watches),
        find_tracks(heard.passes, positions, watches=heard.watches, method="times"),
        find_tracks(heard.passes, positions, method="paper"),
        find_tracks(heard.passes, positions),
        find_tracks(bare, positions),
    ):
        assert {type(one) for one in found} == {NoTrack}
