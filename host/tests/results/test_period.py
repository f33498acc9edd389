"""--since and --until, against reading everything."""

import time
from contextlib import closing

import pytest

from host.tests.rigs.station_rig import EPOCH, SCENE, Host, from_node
from radhost.cli import main
from radhost.events.observations import Observations
from radhost.fusion.tracks import Finder
from radhost.model.passes import Pass
from radhost.model.site import Site
from radhost.model.tracks import FitOptions, NoTrack
from radhost.results.period import parse_instant
from radhost.results.recorded import read_results
from radproto.messages import Enter, Exit, Status

HOUR = 3600
# Node, enter, duration, and how long the exit takes to arrive.
PASSES = [
    (1, 1 * HOUR, 10, 1),
    (2, 1 * HOUR + 20, 10, 1),
    (3, 1 * HOUR + 40, 10, 1),
    (1, 6 * HOUR, 5 * HOUR, 1),  # A parked source,
    (2, 6 * HOUR + 5, 10, 1),  # and one that it set off on its way in.
    (1, 16 * HOUR, 10, 6 * HOUR),  # It waited out an outage.
    (1, 26 * HOUR, 900, 1),  # A slow source, among nodes that are far apart.
    (2, 28 * HOUR, 900, 1),
]


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    status = Status(threshold=10, window_ms=1000, interval_s=250)
    script = [(t, node, status) for t in range(0, 30 * HOUR, 250) for node in (1, 2, 3)]
    for seq, (node, enter, duration, delay) in enumerate(PASSES):
        ticks = {"enter": enter * 10_000}
        if delay == 1:
            script.append((enter + 1, node, Enter(seq=2 * seq, **ticks)))
        left = Exit(seq=2 * seq + 1, duration=duration * 10_000, counts=99, peak=50, **ticks)
        script.append((enter + duration + delay, node, left))
    with closing(Host(tmp_path_factory.mktemp("days") / "frames.db")) as host:
        host.store._db.execute("PRAGMA synchronous = OFF")
        for t, node, message in sorted(script, key=lambda one: one[0]):
            host.receive(from_node(message, node, sent=t * 10_000), t)
    return host.path


@pytest.fixture
def results(database, monkeypatch):
    """A passage's reason tells all that its fit was given."""

    def find(_, passes, watches, _advance):
        passes = tuple(sorted(passes, key=Pass.order))
        spans = [(one.node, round(one.start), round(one.end)) for one in watches]
        return [NoTrack(passes, repr(([(one.node, one.cut) for one in passes], spans)))]

    monkeypatch.setattr(Finder, "passages", find)
    return lambda *period: read_results(database, SCENE.site, FitOptions(), *period)


def nearly(record):
    """A clock's fit that began later may differ by microseconds."""
    times = {"enter", "exit", "mean", "start", "end"} & record.keys()
    return record | {key: pytest.approx(record[key], abs=1e-4, rel=0) for key in times}


@pytest.mark.parametrize(
    ("since", "until", "passes", "nodes"),
    [
        (HOUR + 25, HOUR + 26, [1], [[1, 2, 3]]),
        (9 * HOUR, 9 * HOUR + 60, [4], [[1, 2]]),
        (16 * HOUR, 16 * HOUR + 60, [5], [[1]]),
        (24 * HOUR, 25 * HOUR, [], []),
        (28 * HOUR, 99 * HOUR, [7], [[1, 2]]),
        (-9 * HOUR, -8 * HOUR, [], []),
    ],
    ids=["mid-passage", "parked", "delivered late", "quiet", "to the end", "before it all"],
)
def test_a_period_has_its_passages_whole_as_a_full_reading_does(
    results, since, until, passes, nodes
):
    whole, part = results(), results(EPOCH + since, EPOCH + until)
    assert [one["nodes"] for one in part.of("no_track")] == nodes
    assert all(nearly(one) in whole.of("no_track") for one in part.of("no_track"))
    assert part.of("pass") == [nearly(whole.of("pass")[at]) for at in passes]
    assert len(part.of("status")) == (3 if since > 0 else 0)
    assert all(one["t"] <= EPOCH + until for one in part.of("status"))


def test_a_period_reads_a_small_share_of_the_frames(results, monkeypatch):
    taken, take = [], Observations.take
    monkeypatch.setattr(
        Observations, "take", lambda self, frame: (taken.append(1), take(self, frame))
    )
    results(EPOCH + 24 * HOUR, EPOCH + 25 * HOUR)
    part = len(taken)
    results()
    assert part < (len(taken) - part) / 8


def test_a_period_has_the_site_of_its_time_even_after_the_clock_was_set_back(tmp_path):
    moved = Site({1: SCENE.site.nodes[2]})
    with closing(Host(tmp_path / "frames.db", SCENE.site)) as host:
        host.receive(from_node(Status()), 9 * HOUR)
        host.site = moved
        host.restart()
        host.receive(from_node(Status()), HOUR)

    def read(*period):
        found = read_results(host.path, None, FitOptions(), *period)
        return found.site, len(found.of("status")), sum("moved" in one for one in found.notes)

    assert read(EPOCH + 8 * HOUR) == (SCENE.site, 1, 0)
    assert read(None, EPOCH + 2 * HOUR) == (moved, 1, 0)
    assert read() == (moved, 1, 1)


def test_a_file_is_cut_to_the_period_too(tmp_path, capsys):
    (tmp_path / "p.csv").write_text("node,enter_s,exit_s\n1,0,10\n2,50,60\n3,100,110\n")
    assert main(["export", str(tmp_path / "p.csv"), "--since", "55", "--until", "99"]) == 0
    assert [line[0] for line in capsys.readouterr().out.splitlines()[1:]] == ["2"]


@pytest.mark.parametrize(
    "text",
    ["1800000000", "2027-01-15T08:00", "2027-01-15 09:00+01:00", "2027-01-15T08:00:00Z", "1.5h"],
)
def test_a_time_may_be_written_in_several_ways(text, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: EPOCH + 5400)
    assert parse_instant(text) == EPOCH
