"""Tracks from history, of weak sources that turn, halt and come together."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.accuracy import in_range
from benchmarks.rigs.rough_yard import rough_yard
from benchmarks.rigs.yard_tracks import recording_of as yard_recording
from benchmarks.rigs.yard_tracks import run
from host.tests.rigs.detection_rig import SQUARE, Counts, doorway, yard_site
from host.tests.rigs.history_rig import GRID, LANE, error, recording_of, tracks_in, tracks_of, way
from radhost.api import Track, find_tracks
from radhost.fusion.history.visits import Visits
from radhost.model.history import History
from radhost.model.isotopes import GBQ, ISOTOPES, USUAL_ISOTOPE
from radhost.model.site import Node, Site
from radhost.model.tracks import USUAL_FIT, Extent, FitOptions
from radhost.model.tubes import TUBES
from radhost.results.calibration import site_csv
from radhost.results.fitting import fit
from radhost.sim.links import replay_over
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.score import score, score_tracks
from radhost.sim.virtual import NodeOptions
from radhost.sim.yard import YardOptions, make_yard
from radhost.tracking.estimator import Estimator, heard_in

ACROSS = way((0, -60, 5), (170, 180, 70))
START = 900


def walk(gbq=8, site=GRID, place=ACROSS, seconds=170, **how):
    return Counts(site, START + seconds + 200, **how).add_source(gbq, START, START + seconds, place)


def forms(track):
    return [piece["model"] for piece in track["pieces"]]


@pytest.mark.long
@pytest.mark.parametrize(("gbq", "roughness", "metres"), [(2, 0, 8), (4, 1, 4)])
def test_weak_walkers_get_right_tracks_in_ellipses_that_are_not_padded(gbq, roughness, metres):
    scores = []
    for seed in range(11, 21):  # A site's errors are the same for all its walks, so each has one.
        options = YardOptions(activity=gbq * GBQ, lead=1200, duration=1900, seed=seed)
        rough = rough_yard(options, 0.2 * roughness, 1.5 * roughness)
        scores += score_tracks(run(rough.yard, site=rough.listed).tracks, rough.yard.passages)
    right = [one for one in scores if one.is_right]
    assert len(right) >= 9
    assert np.median([one.position for one in scores]) < metres
    assert np.mean([one.coverage for one in right]) >= 0.85
    sigmas = [np.sqrt(np.median(np.trace(one.track.covariances.T))) for one in right]
    assert np.sqrt(np.mean(([one.position for one in right] / np.array(sigmas)) ** 2)) > 0.5
    assert np.median([one.track.strength for one in right]) == pytest.approx(161 * gbq, rel=0.25)


@pytest.mark.long
def test_a_truck_is_one_track_with_its_halt():
    yard = make_yard(YardOptions("truck", 8 * GBQ, passages=3, lead=1200, seed=11))
    scores = score_tracks(run(yard).tracks, yard.passages)
    assert np.median([one.position for one in scores]) < 5
    for one, passage in zip(scores, yard.passages, strict=True):
        [halt], [true] = one.track.path.halts, passage.halts
        assert one.is_right
        assert math.dist((halt.x, halt.y), (true.x, true.y)) < 6
        assert halt.end - halt.start == pytest.approx(true.end - true.start, rel=0.25)


@pytest.mark.parametrize("halt_s", [120, 600])
def test_a_halt_in_a_lane_is_neither_a_slow_walk_nor_two_sources(halt_s):
    place = way((0, -42, 0), (100, 98, 0), (100 + halt_s, 98, 0), (200 + halt_s, 238, 0))
    [track] = tracks_of(walk(3, LANE, place, 200 + halt_s))
    [halt] = track["halts"]
    wanted = {"start": START + 100, "end": START + 100 + halt_s, "x": 98, "y": 0}
    assert halt == pytest.approx(wanted, abs=3)
    assert (track["moving_speed"], track["speed_now"]) == pytest.approx((1.4, 1.4), abs=0.15)
    travelled = track["moving_speed"] * (
        track["end"] - track["start"] - halt["end"] + halt["start"]
    )
    assert track["speed"] == pytest.approx(travelled / (track["end"] - track["start"]), rel=1e-3)
    assert [(p["start"], p["end"]) for p in track["pieces"] if p["model"] == "parked"] == [
        (halt["start"], halt["end"])
    ]


def test_a_straight_walk_is_a_line_with_errors_that_hold():
    [track] = tracks_of(walk())
    assert (forms(track), track["halts"], track["unsure"]) == (["linear"], [], None)
    heading, speed = math.degrees(math.atan2(240, 65)), math.hypot(240, 65) / 170
    assert abs(track["heading"] - heading) < 3 * track["heading_error"] < 6
    assert abs(track["speed"] - speed) < 3 * track["speed_error"] < 0.15


def test_a_standing_source_is_parked_for_as_long_as_it_was_there():
    [track] = tracks_of(walk(2, place=(55, 25), seconds=400))
    assert (forms(track), track["speed"], track["heading"]) == (["parked"], 0, None)
    [halt] = track["halts"]
    assert (halt["x"], halt["y"]) == pytest.approx((55, 25), abs=2)
    assert (halt["start"], halt["end"]) == pytest.approx((START, START + 400), abs=15)


@pytest.mark.parametrize(("route", "form"), [("line", "linear"), ("curve", "parabolic")])
def test_a_strong_source_gets_the_form_that_it_has(route, form):
    scene = make_scene(SceneOptions(path=route, seed=2))
    heard = replay_over(None, scene.trains, NodeOptions(), scene.site)[0]
    [track] = fit(heard.recording(scene.site), USUAL_FIT).tracks
    assert [piece.model for piece in track.path.pieces] == [form]
    assert score(track, scene.path).position < 4
    assert track.detection_range == pytest.approx(170, rel=0.05)
    assert {one for one in heard.passes if not one.could_be_chance} <= set(track.passes)


@pytest.mark.parametrize(
    ("phase", "seconds"), [(0.1, 20), (0.3, 20), (0.5, 20), (0.9, 20), (0.6, 16), (0.7, 16)]
)
def test_a_strong_source_that_comes_or_goes_within_a_second_does_not_swerve(phase, seconds):
    scene = make_scene(SceneOptions(nodes=6, size=200, speed=60, threshold=100, duration=11))
    histories = []
    for node, train in scene.trains.items():
        edges = np.arange(seconds) - 4 + phase + node / 50  # No two nodes' begin together.
        counts = np.histogram(train.times, edges)[0]
        histories.append(History(node, edges[0], counts, np.ones(len(counts))))
    [track] = tracks_in(recording_of(histories, scene.site))
    assert (forms(track), track["unsure"]) == (["linear"], None)
    assert track["speed"] == pytest.approx(60, rel=0.03)
    assert (track["start"], track["end"]) == pytest.approx((0, 11), abs=0.15)


@pytest.mark.parametrize("seed", [7003, 7044, 7058, 7112])
def test_a_source_that_brushes_one_of_a_few_nodes_keeps_its_line(seed):
    scene = make_scene(SceneOptions(nodes=15, seed=seed))
    heard = replay_over(None, scene.trains, NodeOptions(), scene.site)[0]
    [track] = fit(heard.recording(scene.site), USUAL_FIT).tracks
    assert score(track, scene.path, in_range(scene)).position < 15


@pytest.mark.parametrize("model", ["linear", "parabolic", "parked"])
def test_a_model_that_is_asked_for_is_given(model):
    bent = way((0, -40, 20), (80, 60, 20), (160, 60, 120))
    [track] = tracks_of(walk(place=bent, seconds=160), model=model)
    assert forms(track) == [model]


def test_two_walkers_at_once_are_told_apart():
    other = way((0, 100, -60), (170, 20, 150))
    tracks = tracks_of(walk().add_source(8, START, START + 170, other))
    errors = np.array([[error(one, place, START) for place in (ACROSS, other)] for one in tracks])
    assert errors.shape == (2, 2)
    assert errors.min(axis=0).max() < 6


@pytest.mark.long
def test_two_walkers_are_not_one_that_zigzags_between_them():
    yard = make_yard(YardOptions(activity=8 * GBQ, passages=10, at_once=2, seed=7003))
    recording, pair = yard_recording(yard), yard.passages[12:14]
    incidents = [one for one in recording.incidents()[0] if one.start < pair[0].path.end][-1:]
    tracks, _ = Estimator(yard.site).from_history(incidents, [], heard_in(recording.counts, [], []))
    assert [one.position < 6 for one in score_tracks(tracks, pair)] == [True, True]


def test_two_sources_that_stand_close_from_the_first_second_are_found_if_told_of():
    room = Site({1 + n: Node(1.5 * (n % 5), 1.5 * (n // 5)) for n in range(25)})
    places = [(1.9, 2.2), (3.9, 3.6)]
    counts = Counts(room, 150, 4.0)
    counts.add_source(0.12, 0, 150, places[0]).add_source(0.2, 0, 150, places[1])
    found = sorted(
        (one["path"][0]["x"], one["path"][0]["y"]) for one in tracks_of(counts, sources=2)
    )
    assert np.abs(np.subtract(found, places)).max() < 0.5


def test_sources_far_apart_on_a_large_site_are_each_fitted_with_the_nodes_near_it():
    site = yard_site(400)
    counts = walk(4, site, (-400, -200)).add_source(4, START, START + 170, (400, 200))
    recording = recording_of(counts.histories(), site)
    [incident], _ = recording.incidents()
    visits = Visits(site, USUAL_ISOTOPE, None).of(incident, [], heard_in(recording.counts, [], []))
    assert [len(one.numbers) < 80 for one in visits] == [True, True]
    points = sorted((one["path"][0] for one in tracks_in(recording)), key=lambda one: one["x"])
    for point, place in zip(points, [(-400, -200), (400, 200)], strict=True):
        sigma = math.sqrt(point["cov"][0] + point["cov"][2])
        assert math.dist((point["x"], point["y"]), place) < 3 * sigma < 50


def test_strong_sources_in_one_incident_get_a_track_each():
    back = way((0, 200, 60), (50, -80, 15))
    counts = Counts(GRID, 1400).add_source(100, START, START + 50, back)
    tracks = tracks_of(counts.add_source(100, START + 150, START + 200, back))
    assert [
        error(one, back, t) < 4 for one, t in zip(tracks, (START, START + 150), strict=True)
    ] == [True] * 2


def test_a_walker_past_a_source_that_has_long_stood_there_is_a_track_of_its_own():
    counts = Counts(GRID, 6000).add_source(1, START, 6000, (20, 58))
    tracks = tracks_of(counts.add_source(8, 5000, 5170, ACROSS))
    assert [one["heading"] is None for one in tracks] == [True, False]
    assert error(tracks[1], ACROSS, 5000) < 5


@pytest.mark.long
def test_a_long_wander_is_tracked_in_parts():
    stops = np.random.default_rng(5).uniform(0, [120, 80], (20, 2))
    times = np.append(0, np.hypot(*np.diff(stops, axis=0).T).cumsum() / 1.3)
    place = way(*np.column_stack([times, stops]))
    tracks = tracks_of(walk(10, GRID, place, int(times[-1])))
    assert len(tracks) > 1
    assert all(-1 <= b["start"] - a["end"] < 15 for a, b in pairwise(tracks))
    assert max(error(one, place, START) for one in tracks) < 6


def test_of_a_source_that_stands_for_days_the_last_day_is_fitted():
    [track] = tracks_of(walk(3, place=(55, 25), seconds=30 * 3600))
    assert (track["path"][0]["x"], track["path"][0]["y"]) == pytest.approx((55, 25), abs=3)
    assert track["end"] - track["start"] == pytest.approx(86400, rel=0.01)


def test_a_source_that_is_told_of_and_not_seen_gets_no_track():
    [track] = tracks_of(walk(), sources=2)
    assert error(track, ACROSS, START) < 4


def test_where_the_counts_leave_the_place_open_a_region_holds_it():
    [track] = tracks_of(walk(3, SQUARE, (38, 30), 400))
    assert track["unsure"]
    corners = np.array([(one["x"], one["y"]) for one in track["region"]])
    sides, towards = np.roll(corners, -1, axis=0) - corners, (38, 30) - corners
    assert (sides[:, 0] * towards[:, 1] >= sides[:, 1] * towards[:, 0]).all()


def test_a_row_of_nodes_leaves_the_side_open():
    row = Site({1 + n: Node(20.0 * n, 0) for n in range(8)})
    [track] = tracks_of(walk(site=row, place=way((0, -50, 9), (170, 190, 9))))
    assert track["ambiguous"]
    sides = sorted(np.mean([point["y"] for point in track[name]]) for name in ("path", "mirror"))
    assert sides == pytest.approx([-9, 9], abs=2)


def test_a_log_by_the_minute_gets_no_halts_from_its_steps(radhost, save):
    minutes = [one.counts[:1260].reshape(-1, 60).sum(axis=1) for one in walk(16).histories()]
    rows = [
        f"{node},{60 * at},{60 * at + 60},{count}"
        for node, counts in zip(GRID.nodes, minutes, strict=True)
        for at, count in enumerate(counts)
    ]
    save("\n".join(["node,start_s,end_s,counts", *rows]), "counts.csv")
    save(site_csv(GRID), "nodes.csv")
    records = radhost("replay counts.csv --site nodes.csv --json")
    [track] = [one for one in records if one["type"] == "track"]
    assert forms(track) == ["linear"]
    assert error(track, ACROSS, START) < 6


def test_faulty_stretches_cost_only_themselves():
    counts = walk()
    counts.rates[5, START + 60 : START + 130] = 0  # It dies as the source comes by.
    counts.extra[8, START + 20 : START + 25] = 400
    counts.live[6, START + 100 : START + 140] = 0
    [track] = tracks_of(counts)
    assert error(track, ACROSS, START) < 4


def test_nodes_that_send_only_passes_take_part():
    yard = make_yard(YardOptions(activity=20 * GBQ, lead=900, duration=1300, seed=3))
    heard, old = replay(yard.trains(), NodeOptions(), yard.site), range(1, 25, 3)
    histories = [one for one in heard.histories() if one.node not in old]
    without = [
        [one for one in told if one.node not in old] for told in (heard.passes, heard.watches)
    ]
    [mixed], [fewer] = (
        fit(recording_of(histories, yard.site, *told), USUAL_FIT).tracks
        for told in ((heard.passes, heard.watches), without)
    )
    assert (
        set(mixed.nodes) & set(old)
        >= {p.node for p in heard.passes if not p.is_blip} & set(old)
        != set()
    )
    assert score_tracks([mixed], yard.passages)[0].position < 3
    assert np.trace(mixed.covariances.T).mean() < np.trace(fewer.covariances.T).mean()


def test_with_no_history_from_the_nodes_that_saw_it_the_passes_are_fitted():
    scene = make_scene(SceneOptions(nodes=10, size=400, seed=3))
    heard = replay(scene.trains, NodeOptions(), scene.site)
    recording = recording_of([], scene.site, heard.passes, heard.watches)
    assert [one["method"] for one in tracks_in(recording)] == ["counts"]


@pytest.mark.parametrize(
    ("tube", "isotope", "per_gbq"), [("sbm-20", "Cs-137", 161), ("j305", "Tc-99m", 302)]
)
def test_activity_follows_the_tube_and_the_isotope(tube, isotope, per_gbq):
    site = replace(GRID, tubes=dict.fromkeys(GRID.nodes, TUBES[tube]))
    [track] = tracks_of(walk(), site, isotope=ISOTOPES[isotope])
    assert track["activity"] == pytest.approx(track["strength"] / per_gbq * GBQ, rel=0.01)
    assert (track["isotope"], track["activity_error"] > track["strength_error"]) == (isotope, True)


def test_a_site_that_names_no_tube_has_no_activity():
    [track] = tracks_of(walk())
    assert (track["activity"], track["activity_error"], track["isotope"]) == (None, None, None)


def test_one_node_alone_gives_a_reason_and_a_doorway_nothing():
    counts = Counts(GRID, 1300)
    counts.rates[5, START : START + 100] = 30
    recording = recording_of(counts.histories(), GRID)
    [_, refusal] = fit(recording, USUAL_FIT).records
    assert (refusal["type"], refusal["nodes"][0]) == ("no_track", 6)
    assert "only one node" in refusal["reason"]
    counts = walk(site=doorway(2), place=(2, 3))
    [alarm] = fit(recording_of(counts.histories(), counts.site), USUAL_FIT).records
    assert alarm["type"] == "alarm"


def test_an_incident_outside_the_data_has_no_visit():
    heard = heard_in(recording_of(walk().histories(), GRID).counts, [], [])
    assert Visits(GRID, USUAL_ISOTOPE, None).of(Extent(9000, 9100, (1, 2, 99)), [], heard) == []


@pytest.mark.long
def test_passes_alone_never_join_crossings():
    yard = make_yard(YardOptions(activity=8 * GBQ, passages=10, seed=1))
    heard = replay(yard.trains(), NodeOptions(), yard.site)
    found = fit(heard.recording(yard.site), FitOptions("counts"))
    assert max(one["end"] - one["start"] for one in found.records) < 400
    assert len(found.tracks) >= 4
    few = [one for one in found.records if one["type"] == "no_track" and len(one["nodes"]) > 2]
    assert few
    assert all("for more than a moment" in one["reason"] for one in few)
    found = find_tracks(heard.passes, yard.site.nodes, watches=heard.watches)
    assert {one.method for one in found if isinstance(one, Track)} == {"counts"}
    with pytest.raises(ValueError, match="counts, times, paper"):
        find_tracks(heard.passes, yard.site.nodes, method="history")


@pytest.mark.parametrize(
    ("name", "flags", "places"),
    [("parked-1", "", [(0.71, 0.71)]), ("two-parked-1", "--sources 2", [(0, 0), (1.41, 1.41)])],
)
def test_real_parked_sources(shared, radhost, name, flags, places):
    folder = shared / "field" / name
    records = radhost(
        f"replay --json {flags}", folder / "counts.csv", "--site", folder / "nodes.csv"
    )
    found = sorted((r["path"][0]["x"], r["path"][0]["y"]) for r in records if r["type"] == "track")
    assert np.hypot(*np.subtract(found, places).T).max() < 0.5


@pytest.mark.parametrize(("name", "metres"), [("b14-1", 0.6), ("c11-1", 3)])
def test_real_moving_sources(shared, radhost, name, metres):
    folder = shared / "field" / name
    records = radhost("replay --json", folder / "counts.csv", "--site", folder / "nodes.csv")
    [track] = [one for one in records if one["type"] == "track"]
    t, *truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, unpack=True)
    (vx, vy), (x0, y0) = np.polyfit(t, np.transpose(truth), 1)
    across = [((p["x"] - x0) * vy - (p["y"] - y0) * vx) / math.hypot(vx, vy) for p in track["path"]]
    assert np.sqrt(np.mean(np.square(across))) < metres
    assert track["speed"] == pytest.approx(math.hypot(vx, vy), rel=0.03)
