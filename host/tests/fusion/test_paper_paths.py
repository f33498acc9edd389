"""Parabolas and pieces, with and without noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from host.tests.rigs.paper_cases import (
    UNIX,
    arcs,
    jittered,
    passes_for,
    polyline,
    rounded,
    scattered,
    shapes,
    tracked,
    worst_error,
)
from radhost.fusion.paper.estimate import estimate
from radhost.fusion.paper.exact import exact_track
from radhost.fusion.paper.straight import straight_track
from radhost.model.motion import Path
from radhost.model.passes import Pass
from radhost.model.tracks import Undetermined
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions
from radhost.study.noise_free import RANGE, crossing_passes, nodes_beside

CENTIMETRE = 0.01
MODELS = ["auto", "linear", "parabolic"]


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


def poisson(route, rng):
    scene = make_scene(SceneOptions(path=route, seed=int(rng.integers(10_000))))
    passes = replay(scene.trains, NodeOptions(None), scene.site).passes
    return [one for one in passes if not one.is_blip], scene.site.positions, scene.path


@pytest.mark.parametrize("model", ["parabolic", "auto"])
@pytest.mark.parametrize("upright", [True, False])
@pytest.mark.parametrize("reading", ["crossings", "true durations"])
def test_six_nodes_give_a_parabola(reading, upright, model, rng):
    truth = arcs(rng, 1, upright=upright)
    positions = scattered(rng, truth, 6)
    track = tracked(passes_for(reading, truth, positions, rng), positions, model)
    assert shapes(track) == ["parabolic"]
    assert worst_error(track, truth) < CENTIMETRE


@pytest.mark.parametrize(("upright", "nodes"), [(True, 6), (False, 7)])
def test_closest_approaches_alone_give_a_parabola(upright, nodes, rng):
    truth = arcs(rng, 1, upright=upright)
    positions = nodes_beside(truth, nodes, RANGE, rng)
    track = tracked(passes_for("any durations", truth, positions, rng), positions, "auto")
    assert worst_error(track, truth) < CENTIMETRE


@pytest.mark.parametrize("model", MODELS)
def test_a_line_is_a_parabola_only_on_request(model, rng):
    truth = polyline(rng, 1)
    positions = scattered(rng, truth, 12)
    track = tracked(crossing_passes(truth, positions, RANGE), positions, model)
    assert shapes(track) == ["parabolic" if model == "parabolic" else "linear"]
    assert worst_error(track, truth) < CENTIMETRE


@pytest.mark.parametrize("is_sparse", [True, False])
@pytest.mark.parametrize("is_auto", [True, False])
@pytest.mark.parametrize(
    ("route", "model", "nodes"), [(polyline, "linear", 3), (arcs, "parabolic", 6)]
)
def test_the_joins_are_found(route, model, nodes, is_auto, is_sparse, rng):
    truth = route(rng, 4)
    positions = nodes_beside(truth, nodes, RANGE, rng) if is_sparse else scattered(rng, truth, 80)
    passes = crossing_passes(truth, positions, RANGE)
    track = tracked(passes, positions, "auto" if is_auto else model)
    assert shapes(track) == [model] * 4
    joins = [piece.start - UNIX for piece in track.path.pieces[1:]]
    assert joins == pytest.approx([40, 80, 120], abs=1e-3)
    assert worst_error(track, truth) < CENTIMETRE
    assert len(track.passes) == len(passes)


def test_smooth_joins_are_found_from_closest_approaches(rng):
    truth = arcs(rng, 3, smooth=True)
    positions = scattered(rng, truth, 60)
    track = tracked(passes_for("true durations", truth, positions, rng), positions, "auto")
    assert shapes(track) == ["parabolic"] * 3
    assert worst_error(track, truth) < CENTIMETRE


def test_a_pass_may_follow_its_own_piece_beyond_the_join(rng):
    truth = polyline(rng, 2, seconds=12)
    positions = nodes_beside(truth, 4, RANGE, rng)
    passes = [
        one
        for index, piece in enumerate(truth.pieces)
        for one in crossing_passes(Path((piece,)), positions, RANGE)
        if (one.node - 1) // 4 == index
    ]
    assert any(one.enter < 12 < one.exit for one in passes)
    assert worst_error(tracked(passes, positions, "linear"), truth) < CENTIMETRE


@pytest.mark.parametrize("estimator", [estimate, exact_track])
def test_false_and_cut_passes_are_left_out(estimator, rng):
    truth = arcs(rng, 1)
    positions = scattered(rng, truth, 12)
    first, *passes = crossing_passes(truth, positions, RANGE)
    passes += [replace(first, exit=first.midpoint, cut=True), Pass(99, 20, 22)]
    track = tracked(passes, {**positions, 99: (900, -900)}, "auto", estimator)
    assert track.nodes == list(range(2, 13))
    assert worst_error(track, truth) < CENTIMETRE


def test_noisy_pieces_are_counted(rng):
    truth = polyline(rng, 4)
    positions = scattered(rng, truth, 60)
    passes = jittered(crossing_passes(truth, positions, RANGE), rng, 0.3)
    track = tracked(passes, positions, "auto")
    assert shapes(track) == ["linear"] * 4
    assert worst_error(track, truth) < RANGE / 3


def test_a_poisson_line_stays_the_plain_line(rng):
    passes, positions, _ = poisson("line", rng)
    plain = straight_track(passes, positions)
    assert estimate(passes, positions, "auto") == estimate(passes, positions, "linear") == plain


@pytest.mark.parametrize("route", ["curve", "corner"])
def test_a_poisson_turn_is_followed(route, rng):
    passes, positions, truth = poisson(route, rng)
    track = estimate(passes, positions, "auto")
    assert shapes(track) != ["linear"]
    assert score(track, truth).position < RANGE / 3


def test_a_parked_source_is_no_parabola(rng):
    passes, positions, _ = poisson("parked", rng)
    with pytest.raises(Undetermined, match=r"parked|6 nodes"):
        estimate(passes, positions, "parabolic")


@pytest.mark.parametrize(
    ("model", "places", "reason"),
    [
        ("parked", [(0, 0), (50, 9), (90, -9)], "no model of a parked source"),
        ("auto", [], "no passes"),
        ("parabolic", [(9 * i, i * i) for i in range(5)], "6 nodes, and has 5"),
        ("parabolic", [(9 * i, i) for i in range(8)], "collinear"),
    ],
)
def test_a_refusal_says_why(model, places, reason):
    positions = dict(enumerate(places, 1))
    passes = [Pass(node, node, node + 5) for node in positions]
    with pytest.raises(Undetermined, match=reason):
        estimate(passes, positions, model)
    assert exact_track(passes, positions, model) is None


@pytest.mark.parametrize(("digits", "metres"), [(9, CENTIMETRE), (3, 1)])
@pytest.mark.parametrize(
    ("route", "pieces", "nodes"), [(polyline, 1, 3), (polyline, 3, 3), (arcs, 1, 6), (arcs, 2, 6)]
)
def test_exact_track_needs_only_the_least_nodes(route, pieces, nodes, digits, metres, rng):
    truth = route(rng, pieces)
    positions = nodes_beside(truth, nodes, RANGE, rng)
    passes = rounded(crossing_passes(truth, positions, RANGE), digits)
    track = tracked(passes, positions, "auto", exact_track)
    assert shapes(track) == [piece.model for piece in truth.pieces]
    assert worst_error(track, truth) < metres


@pytest.mark.parametrize("model", ["auto", "parabolic"])
@pytest.mark.parametrize("nodes", [3, 4, 6, 7, 25])
def test_exact_track_gives_nothing_for_noise(nodes, model, rng):
    truth = polyline(rng, 1)
    positions = scattered(rng, truth, nodes)
    passes = jittered(crossing_passes(truth, positions, RANGE), rng, 0.3)
    assert tracked(passes, positions, model, exact_track) is None


def test_exact_track_keeps_to_the_model(rng):
    truth = arcs(rng, 1)
    positions = scattered(rng, truth, 10)
    assert exact_track(crossing_passes(truth, positions, RANGE), positions, "linear") is None


def test_nodes_on_a_ring_are_not_explained_by_a_source_at_its_centre(rng):
    positions = {node: (100 * np.cos(node), 100 * np.sin(node)) for node in range(1, 9)}
    passes = [Pass(node, *np.sort(rng.uniform(0, 30, 2))) for node in positions]
    assert exact_track(passes, positions, "auto") is None


# Small integers make the ties and repeats that leave a system singular.
_VALUES = st.integers(0, 3).map(float) | st.floats(0, 10)


@settings(max_examples=30)
@given(
    st.lists(st.tuples(_VALUES, _VALUES), min_size=12, max_size=12),
    st.lists(st.tuples(st.integers(0, 11), _VALUES, _VALUES), min_size=8, max_size=20),
    st.sampled_from([1e-6, 1, 1e4]),
    st.sampled_from(MODELS),
)
@pytest.mark.filterwarnings("error")
def test_any_passes_give_a_finite_track_or_a_reason(places, spans, scale, model):
    passes = [Pass(node, t * scale, (t + length) * scale) for node, t, length in spans]
    for estimator in (estimate, exact_track):
        try:
            track = tracked(passes, dict(enumerate(places)), model, estimator)
        except Undetermined:
            assert estimator is estimate
        else:
            assert track is None or np.isfinite(track.path.at([track.start, track.end])).all()
