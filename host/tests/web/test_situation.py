"""From records to what the page is told."""

import json
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from host.tests.rigs.page_rig import NOW, SITE, TUBE, enter, fault, passed, status, track
from host.tests.rigs.station_rig import SCENE, Host
from radhost.listen.audience import Session
from radhost.model.site import Projection, Site
from radhost.model.tubes import TUBES
from radhost.store.database import Marks, Store
from radhost.web import journal
from radhost.web.follower import Follower
from radhost.web.situation import LIVE_LIMITS, Situation


def shown(*records, site=SITE, limits=LIVE_LIMITS):
    situation = Situation("", site, TUBE, limits)
    situation.take_all(records)
    things = {kind: {} for kind in limits}
    for kind, key, value in json.loads(json.dumps(situation.update(), allow_nan=False))["changes"]:
        if value is not None:
            things[kind][key] = value
    return things


def spans(things):
    return sorted((one["enter"], one["until"], one["state"]) for one in things["pass"].values())


@pytest.mark.parametrize(
    ("records", "state"),
    [
        ([status(1)], "watching"),
        ([status(1, threshold=None)], "learning"),
        ([status(1, faults=["dead_tube"])], "fault"),
        ([status(1, testing=True)], "fault"),
        ([status(1, faults=["noise"]), status(1)], "watching"),
        ([status(1), fault(1, "silent")], "silent"),
        ([fault(1, "silent"), status(1)], "watching"),
        ([fault(1, "duplicate_id"), status(1)], "fault"),
        ([fault(1, "duplicate_id"), fault(1, "reboot"), status(1)], "watching"),
        ([passed(1, 5, 9)], "unreported"),
        ([status(1, faults=["saturated"]), enter(1, NOW)], "inside"),
        ([status(1, inside=True)], "inside"),
        ([passed(1, 5, 9, "progress")], "inside"),
        ([enter(1, 5), status(1, 4.9)], "inside"),  # The enter overtook it.
        ([enter(1, 5), status(1, 30)], "watching"),  # The exit was lost.
        ([enter(1, 5), fault(1, "silent")], "silent"),
        ([passed(1, 5, 9), status(1, 12, inside=True)], "watching"),  # In its hold time.
        ([passed(1, 5, 9), status(1, 20, inside=True)], "inside"),
    ],
)
def test_a_nodes_state(records, state):
    assert shown(*records)["node"][1]["state"] == state


def test_in_any_order_a_nodes_events_make_the_same_passes():
    first = enter(1, 5.002), passed(1, 5.001, 15, "progress"), passed(1, 5, 19)
    second = enter(1, 30.001), passed(1, 30, 33)
    for order in permutations([*first, *second, enter(1, 50)]):
        things = shown(*order)
        assert spans(things) == [(5, 19, "ended"), (30, 33, "ended"), (50, 50, "open")], order
        assert things["node"][1]["state"] == "inside"


def test_an_enter_whose_exit_is_lost_is_over_once_a_later_pass_has_come():
    for order in permutations([enter(1, 5), passed(1, 30, 33)]):
        assert [state for *_, state in spans(shown(*order))] == ["unended", "ended"]


def test_passes_a_moment_apart_stay_apart():
    records = [one for t in (5, 5.1, 5.2) for one in (enter(1, t), passed(1, t, t + 0.05))]
    assert [one[0] for one in spans(shown(*records))] == [5, 5.1, 5.2]
    assert shown(*records[:3])["node"][1]["state"] == "inside"


def test_a_pass_that_began_before_the_listener_is_one_pass():
    assert spans(shown(status(1, 20, inside=True), passed(1, 5, 25))) == [(5, 25, "ended")]


def test_a_source_that_was_learned_as_background_is_a_fault():
    site = Site(SITE.nodes, tubes=dict.fromkeys(SITE.nodes, TUBES["sbm-20"]))
    found = shown(status(1, background=0.9), status(2, background=48), track(1, 5, 9), site=site)
    assert [found["node"][n]["faults"] for n in (1, 2)] == [[], ["high_background"]]
    assert found["track"][1]["dose"]["usvh"] == pytest.approx(8e5 * 60 / 106)


def test_dose_rates_follow_each_nodes_tube():
    site = Site(SITE.nodes, tubes={2: TUBES["sbm-20"], 3: TUBES["scintillator"]})
    rates = [status(node, rate=3.0, window=0.5) for node in (1, 2, 3)]
    nodes = shown(*rates, passed(1, 5, 9), status(4, faults=["saturated"]), site=site)["node"]
    assert nodes[1]["dose"] == {"usvh": 3.0, "at_least": False}
    assert nodes[1]["peak_dose"]["usvh"] == 80
    assert nodes[2]["dose"]["usvh"] == pytest.approx(180 / 106, rel=1e-3)
    assert nodes[3]["dose"] is None
    assert nodes[4]["dose"]["at_least"]


def test_a_rate_is_steady_through_an_empty_status_and_follows_a_step_at_once():
    quiet = [status(1, rate=rate, background=0.3) for rate in (0.0, 0.6, 0.3, 0.0)]
    for count in range(1, 5):
        assert shown(*quiet[:count])["node"][1]["dose"]["usvh"] == pytest.approx(0.3, abs=0.05)
    assert shown(*quiet, status(1, rate=2.0))["node"][1]["rate"] == 2


def test_a_track_is_revised_and_withdrawn_under_its_id():
    records = [track(7, 0, 10, final=False), track(7, 0, 20)]
    assert [(one["end"], one["final"]) for one in shown(*records)["track"].values()] == [(20, True)]
    things = shown(*records, {"type": "no_track", "id": 7, "end": 20, "nodes": [1], "reason": "no"})
    assert not things["track"]
    assert [note["detail"] for note in things["note"].values()] == ["no"]


def test_a_long_track_is_thinned_and_keeps_its_ends():
    record = track(1, 0, 5000)
    path = shown(record)["track"][1]["path"]
    assert 200 < len(path) <= 401
    assert (path[0], path[-1]) == (record["path"][0], record["path"][-1])


def test_past_its_limit_the_oldest_go_and_are_counted():
    situation = Situation("", None, None, LIVE_LIMITS | {"pass": 3})
    situation.take_all(passed(1, t, t + 1) for t in range(0, 50, 10))
    update = situation.update()
    kept = [value["enter"] for kind, _, value in update["changes"] if kind == "pass" and value]
    assert (kept, update["forgotten"]) == ([20, 30, 40], {"pass": 2})


@given(st.lists(st.tuples(st.sampled_from("ppprc"), st.integers(0, 7)), max_size=60))
def test_a_reader_that_catches_up_at_any_time_holds_what_a_new_one_would(steps):
    def catch_up(held, revision):
        if not log.reaches_back_to(revision):
            held, revision = {}, 0
        held = held | {key: value for _, key, value in log.since(revision)}
        return {key: value for key, value in held.items() if value}, log.revision

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(journal, "MOST_REMOVALS", 2)
        log, truth, reader = journal.Journal({"a": 4}), {}, ({}, 0)
        for at, (action, key) in enumerate([*steps, ("c", 0)]):
            if action == "p":
                truth[key] = {"at": at}
                log.put("a", key, truth[key])
                truth = dict(list(truth.items())[-4:])
            elif action == "r":
                truth.pop(key, None)
                log.remove("a", key)
            else:
                reader = catch_up(*reader)
                assert reader[0] == truth
        assert len(log.since(0)) <= 4 + 2


def test_an_update_holds_only_the_news_unless_it_is_for_another_listener():
    situation = Situation("", SITE, None, LIVE_LIMITS)
    situation.take_all([status(1), status(2)])
    first = situation.update()
    situation.take(status(2, rate=9.0))
    news = situation.update(first["session"], first["revision"])
    assert ("site" in news, [key for _, key, _ in news["changes"]]) == (False, [2])
    whole = situation.update("another", first["revision"])
    assert (len(whole["site"]), len(whole["changes"])) == (5, 2)


def test_a_real_listeners_records_show_each_pass_once_and_leave_no_alarm(tmp_path):
    host = Host(tmp_path / "db")
    host.boot_scene(until=100)
    host.world.run_until(90)
    host.close()
    things = shown(*host.world.records, site=SCENE.site)
    assert host.of("progress")
    assert spans(things) == sorted((one["enter"], one["exit"], "ended") for one in host.of("pass"))
    assert {node["state"] for node in things["node"].values()} == {"watching"}


def test_an_earlier_runs_tracks_are_put_on_todays_map(tmp_path):
    then = Site(SITE.nodes, Projection(50, 8))
    today = Site(SITE.nodes, Projection(*then.projection.to_degrees(0, 500)))
    store = Store(tmp_path / "db", writable=True)
    store.mark(Marks({}, {}), [track(4, 0, 10, site=then)])

    def earlier_tracks(site):
        situation = Situation("", site, None, LIVE_LIMITS)
        Follower(situation).begin(Session(store, NOW, lambda: None))
        return [value for kind, _, value in situation.update()["changes"] if kind == "track"]

    [found] = earlier_tracks(today)
    assert (found["path"][0]["x"], found["path"][0]["y"]) == pytest.approx((-50, -500), abs=0.01)
    assert earlier_tracks(SITE) == []
    store.close()
