"""The default method, from pulses to tracks."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from host.tests.rigs.paper_cases import arcs, passes_for, polyline, scattered
from radhost.api import Node, Pass, Path, Piece, Track, find_tracks
from radhost.fusion.association import Association
from radhost.fusion.neighbours import Neighbours
from radhost.model.site import Site
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, draw_pulses, make_scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions

STANDARD = SceneOptions()


def tracks(passes, nodes, **options):
    return [one for one in find_tracks(passes, nodes, **options) if isinstance(one, Track)]


def tracked(trains, nodes, **options):
    heard = replay(trains, NodeOptions(), Site(nodes))
    return tracks(heard.passes, nodes, watches=heard.watches, **options)


def legs(x, y, *steps, start=0):
    """Each step is seconds, vx, vy."""
    pieces = []
    for seconds, vx, vy in steps:
        pieces.append(Piece("linear", start, start + seconds, x, y, vx, vy))
        start, x, y = start + seconds, x + vx * seconds, y + vy * seconds
    return Path(tuple(pieces))


def site_at(places):
    return {i: Node(x, y, background=1, threshold=10) for i, (x, y) in enumerate(places, 1)}


def grid(columns, rows, step=140):
    """Uneven, and with no node on a whole multiple of the step from the centre."""
    rng = np.random.default_rng(0)
    places = step * (np.mgrid[:columns, :rows].reshape(2, -1).T - [columns // 2, rows // 2] + 0.5)
    return site_at((places + rng.uniform(-50, 50, places.shape)).tolist())


def pulses(nodes, *paths, seed=0):
    duration = max(path.end for path in paths)
    return draw_pulses(nodes, paths, duration, STANDARD, np.random.default_rng(seed))


def shapes(track):
    return [piece.model for piece in track.path.pieces]


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "method", "form", "median", "passages"),
    [
        (STANDARD, "counts", ["linear"], 1.0, 30),
        (SceneOptions(rough=True), "counts", ["linear"], 3.5, 12),
        (SceneOptions(path="curve"), "counts", ["parabolic"], 2, 12),
        (SceneOptions(path="corner"), "counts", ["linear", "linear"], 3, 12),
        (SceneOptions(path="parked", duration=60), "counts", ["parked"], 3, 6),
        (STANDARD, "times", ["linear"], 10, 12),
    ],
    ids=["line", "rough", "curve", "corner", "parked", "times"],
)
def test_accuracy_form_and_error_bars(options, method, form, median, passages):
    errors, forms, scores, strengths = [], [], [], []
    for seed in range(passages):
        scene = make_scene(replace(options, seed=seed))
        [track] = tracked(scene.trains, scene.site.nodes, method=method)
        misses = track.path.at(track.times) - scene.path.at(track.times)
        scaled = np.linalg.solve(track.covariances, misses[..., None])[..., 0]
        scores.append((misses * scaled).sum(axis=1).mean() / 2)
        errors.append(score(track, scene.path).position)
        forms.append(shapes(track))
        strengths.append(math.log(track.strength / options.strength) / track.strength_error)
    assert np.median(errors) < median
    assert forms.count(form) >= 0.8 * passages
    # Both are 1 for honest errors.
    assert 0.4 < np.mean(scores) < 2
    assert 0.4 < np.sqrt(np.mean(np.square(strengths))) < 2


@pytest.mark.parametrize(
    "options",
    [
        SceneOptions(20, size=12, speed=1, range=3),
        SceneOptions(150, size=3000, speed=14, range=200),
        SceneOptions(speed=150),
        SceneOptions(background=0.3, threshold=5),
        SceneOptions(attenuation=0.02),
    ],
    ids=["room", "town", "fast", "geiger", "shielded"],
)
def test_one_source_gives_one_track_at_any_scale(options):
    scene = make_scene(options)
    [track] = tracked(scene.trains, scene.site.nodes)
    assert score(track, scene.path).position < 0.06 * options.range
    assert track.detection_range == pytest.approx(options.range, rel=0.1)


@pytest.mark.parametrize(
    "path",
    [
        legs(-900, -280, (25, 30, 0), (19, 0, 30), (30, 30, 0)),
        legs(-900, 0, (38, 30, 0), (38, -30, 0)),
        legs(-900, 0, (30, 30, 0), (30, 0, 0), (30, 30, 0)),
    ],
    ids=["two corners", "out and back", "a halt"],
)
def test_the_joins_are_found(path):
    nodes = grid(8, 8)
    [track] = tracked(pulses(nodes, path), nodes)
    joins = [piece.start for piece in path.pieces[1:]]
    assert [piece.start for piece in track.path.pieces[1:]] == pytest.approx(joins, abs=1)
    assert score(track, path).position < 10


def test_a_source_that_speeds_up_is_a_parabola():
    nodes, path = grid(8, 4), Path((Piece("parabolic", 0, 70, -900, 0, 10, 0, 0.5, 0),))
    [track] = tracked(pulses(nodes, path), nodes)
    [piece] = track.path.pieces
    assert (piece.ax, piece.ay) == pytest.approx((0.5, 0), abs=0.05)


@pytest.mark.parametrize(
    "paths",
    [
        [legs(-900, 560, (60, 30, 0)), legs(900, -560, (60, -30, 0))],
        [legs(-900, 0, (60, 30, 0)), legs(900, 140, (60, -30, 0), start=65)],
    ],
    ids=["at once", "one after the other"],
)
def test_two_sources_give_two_tracks(paths):
    nodes = grid(6, 12)
    found = sorted(tracked(pulses(nodes, *paths), nodes), key=lambda track: track.path.heading)
    assert max(score(t, path).position for t, path in zip(found, paths, strict=True)) < 5


@pytest.mark.parametrize("jitter", [0, 0.5])
def test_nodes_along_a_road_leave_the_side_open_and_give_the_rest(jitter):
    nodes = site_at([(80.0 * i, jitter * (-1) ** i) for i in range(8)])
    path = legs(-600, 60, (60, 30, 0))
    [track] = tracked(pulses(nodes, path), nodes)
    assert (track.path.speed, track.path.heading) == pytest.approx((30, 90), rel=0.04)
    sides = sorted(one.at(30)[0].tolist()[::-1] for one in (track.path, track.mirror))
    assert np.ravel(sides) == pytest.approx([-60, 300, 60, 300], abs=25)
    assert score(track, path).coverage > 0.9


def test_silent_nodes_settle_the_side_only_if_they_were_alive():
    nodes = site_at([*((80.0 * i, 0) for i in range(8)), (150, -190), (400, -190)])
    path = legs(-600, 80, (60, 30, 0))
    trains = pulses(nodes, path)
    [track] = tracked(trains, nodes)
    assert track.mirror is None
    assert score(track, path).position < 30
    [track] = tracked({node: trains[node] for node in range(1, 9)}, nodes)
    assert track.mirror is not None


@pytest.fixture(scope="module")
def passage():
    scene = make_scene(STANDARD)
    heard = replay(scene.trains, NodeOptions(), scene.site)
    return scene, heard.passes, heard.watches


def test_false_passes_and_a_stuck_node_do_little_harm(passage):
    scene, passes, watches = passage
    quiet = [node for node in scene.site.nodes if node not in {one.node for one in passes}]
    false = [
        Pass(node, t, t + 3, 90, t + 1, 40, 10)
        for node, t in zip(quiet, range(25, 50, 6), strict=False)
    ]
    false.append(Pass(quiet[-1], 0, scene.duration, 5000, 37, 90, 10, cut=True))
    [track] = tracks(passes + false, scene.site.nodes, watches=watches)
    assert score(track, scene.path).position < 4


def test_order_repeats_and_origins_change_nothing(passage):
    scene, passes, _ = passage
    [track] = tracks(passes, scene.site.positions)
    unix, east = 1_797_000_000, 500_000
    late = [
        replace(p, enter=p.enter + unix, exit=p.exit + unix, mean=p.mean + unix) for p in passes
    ]
    late *= 2
    random.Random(0).shuffle(late)
    [moved] = tracks(late, {n: (x + east, y) for n, (x, y) in scene.site.positions.items()})
    assert moved.path.at(track.times + unix) - [east, 0] == pytest.approx(
        track.path.at(track.times), abs=0.05
    )


def test_listed_sensitivities_are_used():
    rng = np.random.default_rng(0)
    plain = grid(8, 4)
    nodes = {n: replace(one, sensitivity=rng.choice([1 / 3, 3])) for n, one in plain.items()}
    path = legs(-900, 0, (60, 30, 0))
    trains = pulses(nodes, path)
    [listed], [unlisted] = tracked(trains, nodes), tracked(trains, plain)
    assert listed.strength == pytest.approx(STANDARD.strength, rel=0.15)
    assert listed.covariances.sum() < unlisted.covariances.sum() / 4


@pytest.mark.parametrize(("route", "pieces", "count"), [(arcs, 1, 8), (polyline, 3, 30)])
def test_noise_free_passes_are_met_exactly(route, pieces, count):
    rng = np.random.default_rng(0)
    path = route(rng, pieces)
    positions = scattered(rng, path, count)
    [track] = tracks(passes_for("crossings", path, positions, rng), positions)
    assert score(track, path).position < 0.01
    assert (track.method, track.strength) == ("times", None)
    assert np.linalg.eigvalsh(track.covariances).min() > 0


def test_a_last_turn_is_not_lost_among_many_nodes_on_the_line():
    nodes, path = grid(36, 6), legs(-2900, -140, (170, 30, 0), (25, 15, 26))
    [track] = tracked(pulses(nodes, path), nodes)
    assert len(track.nodes) > 70
    assert [piece.start for piece in track.path.pieces[1:]] == pytest.approx([170], abs=1)


def test_two_sources_abreast_are_not_one_between_them():
    nodes, paths = grid(8, 10, step=110), [legs(-900, y, (60, 30, 0)) for y in (-330, 330)]
    found = sorted(tracked(pulses(nodes, *paths), nodes), key=lambda t: t.path.pieces[0].y)
    assert max(score(t, path).position for t, path in zip(found, paths, strict=True)) < 10


def test_a_source_that_halts_for_minutes_is_followed_in_and_out():
    nodes, path = grid(6, 4), legs(-900, 0, (30, 30, 0), (120, 0, 0), (30, 30, 0))
    [track] = tracked(pulses(nodes, path), nodes)
    assert [piece.start for piece in track.path.pieces[1:]] == pytest.approx([30, 150], abs=2)


def test_association_ends_even_if_a_grown_track_drops_its_seed():
    positions = {node: (100.0 * node, 50.0 * (node % 2)) for node in range(1, 41)}
    first = [Pass(node, node, node + 5.0) for node in range(1, 38)]
    stray = [Pass(node, 50.0, 55.0) for node in (38, 39, 40)]
    path, calls = legs(0, 0, (60, 100, 0)), []

    def estimate(passes, _):
        calls.append(passes)
        assert len(calls) < 20
        is_stray = set(passes) <= set(stray)
        kept = tuple(stray if is_stray else first)
        return Track(kept, "times", path, 2000 if is_stray else 100)

    found = Association(first + stray, positions, Neighbours(positions), estimate).passages()
    assert [one.passes for one in found] == [tuple(first)]
    assert stray in calls


@pytest.mark.parametrize("method", ["times", "paper"])
def test_a_crossing_that_would_take_years_gets_no_track(method):
    nodes = {1: (0, 50), 2: (300, -80), 3: (600, 20), 4: (900, -30), 5: (450, 120)}
    halves = {node: math.sqrt(170**2 - y**2) for node, (_, y) in nodes.items()}

    def found(s_per_m):
        passes = [
            Pass(node, (x - halves[node]) * s_per_m, (x + halves[node]) * s_per_m)
            for node, (x, _) in nodes.items()
        ]
        return tracks(passes, nodes, method=method)

    assert (len(found(0.1)), found(1e6)) == (1, [])
