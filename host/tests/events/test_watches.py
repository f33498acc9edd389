"""When a node's silence counts as evidence: from statuses, from logs and from saved output."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from radhost.cli import main
from radhost.events.interpreter import NodeEvent
from radhost.events.live_time import LiveTime, StatusReport, joined
from radhost.events.live_time_log import LiveTimeLog
from radhost.files.logs import LogOptions, read_logs
from radhost.fusion.tracks import Finder
from radhost.model.passes import Watch
from radhost.model.pulses import PulseTrain
from radhost.model.site import Node, Site
from radhost.sim.replay import replay
from radhost.sim.virtual import NodeOptions

HEALTHY = StatusReport(1, 7, 0, 0, 10, 10, 1.0, 3.0, 1.0, 1.0, had_gap=False, lost=0, issued=0)


def watched(changes=(), skip=(), watcher=None, **always):
    """A status every ten seconds to 100 s. `changes` maps a range of times to what they say."""
    watcher = watcher or LiveTime()
    for t in range(0, 101, 10):
        news = [new for (first, last), new in dict(changes).items() if first <= t <= last]
        fields = {"t": t, "uptime": 500 + t, **always}
        if t not in skip:
            watcher.report(replace(HEALTHY, **fields | (news[0] if news else {})))
    return spans(watcher.watches)


def spans(watches):
    return [(watch.start, watch.end) for watch in joined(watches)]


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        pytest.param({}, [(0, 100)], id="healthy"),
        pytest.param({(0, 10): {"threshold": None}}, [(20, 100)], id="warming up"),
        pytest.param({(50, 100): {"boot": 8}}, [(0, 40), (50, 100)], id="reboot"),
        pytest.param({(0, 40): {"boot": 7, "lost": 3}}, [(0, 40), (50, 100)], id="lost pulses"),
        pytest.param({(50, 100): {"issued": 1}}, [(0, 40), (50, 100)], id="lost event"),
        pytest.param({(50, 100): {"threshold": 9}}, [(0, 50), (50, 100)], id="new threshold"),
        pytest.param({(0, 100): {"had_gap": True}}, [(0, 100)], id="short gaps"),
        pytest.param({(50, 50): {"had_gap": True, "rate": None}}, [(0, 30), (60, 100)], id="gap"),
        pytest.param({(50, 50): {"rate": 0}}, [(0, 100)], id="a lull"),
        pytest.param({(50, 70): {"rate": 0}}, [(0, 30), (80, 100)], id="dead for a while"),
        pytest.param({(0, 100): {"rate": 0, "background": None}}, [], id="never counted"),
        pytest.param({(0, 100): {"rate": 0, "background": 0.05}}, [(0, 100)], id="a quiet tube"),
        pytest.param({(0, 50): {"t": 50}}, [(50, 100)], id="statuses from a buffer"),
    ],
)
def test_statuses_vouch_only_for_time_in_which_the_node_was_counting(changes, wanted):
    assert watched(changes) == wanted


def test_a_lost_status_or_two_is_bridged_and_a_silence_is_not():
    assert watched(skip=(30, 40)) == [(0, 100)]
    assert watched(skip=(30, 40, 50)) == [(0, 20), (60, 100)]


def test_a_watch_waits_for_its_events_even_across_the_wrap_of_their_numbers():
    watcher = LiveTime()
    assert watched({(50, 100): {"issued": 65537}}, watcher=watcher, issued=65535)[0] == (0, 40)
    watcher.event(7, 0)
    watcher.event(8, 65535)
    assert spans(watcher.watches) == [(0, 40), (50, 100)]
    watcher.event(7, 65535)
    assert joined(watcher.watches) == [Watch(1, 0, 100, 10, 1.0, 1.0, 3.0)]


def test_any_frame_carries_a_watch_on_until_the_next_status_has_its_say():
    log = LiveTimeLog()

    def after_reply(t, boot=7):
        log.take(NodeEvent(frame=None, node=1, boot=boot, clock=None, sent=0), t)
        return spans(log.during(0, 100))

    log.report(HEALTHY)
    assert after_reply(4) == after_reply(6, boot=8) == [(0, 4)]
    assert (log.known_until(5), log.known_until(40)) == (2, math.inf)
    assert (log.take_changes(), log.take_changes()) == (-2, math.inf)
    log.report(replace(HEALTHY, t=10, uptime=10, lost=3))
    assert log.take_changes() == -2
    assert after_reply(12) == after_reply(50) == [(10, 12)]


def pulses(*stretches):
    rng = np.random.default_rng(1)
    parts = [rng.uniform(a, b, rng.poisson(rate * (b - a))) for a, b, rate in stretches]
    return np.sort(np.concatenate(parts))


def replayed(times, live=None, threshold=20, background=None):
    train = PulseTrain(times, live and np.array(live, float))
    site = Site({1: Node(0, 0, background=background)})
    return replay({1: train}, NodeOptions(threshold, hold_s=2), site).watches


def test_a_pulse_log_is_one_watch_from_its_first_pulse_to_its_last():
    times = pulses((100, 4000, 2))
    [watch] = replayed(times)
    first, last = times[[0, -1]].round(6)
    assert watch == Watch(1, first, last, 20, pytest.approx(2, rel=0.05), 1, 2)


def test_a_watch_has_the_threshold_that_the_node_learned():
    train = PulseTrain(pulses((0, 3000, 2)))
    result = replay({1: train}, NodeOptions(), Site({1: Node(0, 0, background=20)}))
    first, *_, last = result.watches
    assert {watch.threshold for watch in result.watches} == result.learned_thresholds
    assert first.threshold > 40 > 20 > last.threshold
    assert sum(w.end - w.start for w in result.watches) == pytest.approx(train.end - train.start)


def test_only_the_long_gaps_of_a_count_log_part_its_watch():
    live = [(0.5, 40), (49, 100), (111, 200), (5000, 5100)]
    watches = replayed(pulses(*((a, b, 4) for a, b in live)), live)
    assert spans(watches) == [(0.5, 100), (111, 200), (5000, 5100)]


@pytest.mark.parametrize("background", [None, 4])
@pytest.mark.parametrize("alive", [[(0, 100)], [(0, 100), (150, 400)], [(300, 400)], []])
def test_a_logged_tube_is_not_watched_while_it_is_dead(alive, background):
    times = pulses((0, 0, 0), *((a, b, 4) for a, b in alive))
    watches = replayed(times, [(0, 400)], background=background)
    assert np.ravel(spans(watches)) == pytest.approx(np.ravel(alive), abs=1.5)
    assert all(watch.background == pytest.approx(4, rel=0.2) for watch in watches)


def test_the_gaps_of_a_field_run_leave_each_node_watched_throughout(shared):
    trains = read_logs([str(shared / "field/b14-2/counts.csv")], LogOptions())
    watches = replay(trains, NodeOptions(14), None).watches
    assert [(w.node, w.start, w.end) for w in watches] == [
        (node, train.start, train.end) for node, train in trains.items()
    ]


@pytest.fixture
def radhost(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        assert main(command.split()) == 0
        return capsys.readouterr().out

    run("simulate . --nodes 10 --size 400 --seed 3")
    return run


def test_saved_replay_output_gives_the_same_track_and_needs_its_watches(radhost, tmp_path):
    def path(output):
        [track] = [r for r in map(json.loads, output.splitlines()) if r["type"] == "track"]
        return np.array([(point["x"], point["y"]) for point in track["path"]])

    output = radhost("replay pulses.csv --site nodes.csv --method counts --json")
    (tmp_path / "out").write_text(output)
    (tmp_path / "bare").write_text(output.replace('"watch"', '"other"'))
    again, bare = (path(radhost(f"track {f} --site nodes.csv --json")) for f in ("out", "bare"))
    assert again == pytest.approx(path(output), abs=0.01)
    assert bare != pytest.approx(again, abs=0.01)
    assert "watch" not in radhost("replay pulses.csv")


@pytest.mark.parametrize(
    "command",
    ["demo --scene standard", "replay pulses.csv --site nodes.csv", "track out --site nodes.csv"],
)
def test_the_options_the_nodes_and_the_watches_reach_the_fit(
    radhost, tmp_path, monkeypatch, command
):
    calls = []

    def spy(finder, _, watches, _advance):
        nodes = finder.nodes
        calls.append(({node.threshold for node in nodes.values()}, finder.method, finder.model))
        assert {watch.node for watch in watches} == set(nodes)
        return []

    (tmp_path / "out").write_text(radhost("replay pulses.csv --json"))
    monkeypatch.setattr(Finder, "passages", spy)
    radhost(command)
    radhost(f"{command} --method times --model parked")
    assert calls == [({10}, None, "auto"), ({10}, "times", "parked")]
