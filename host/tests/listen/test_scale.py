"""That work grows no faster than the load. Steps are counted, so a busy machine changes nothing."""

import random
import sys
from contextlib import closing
from dataclasses import replace
from statistics import median

import pytest

from benchmarks.rigs.crowd import EPOCH, KEYS, Crowd, Load, Wiring
from host.tests.rigs.station_rig import from_node
from radhost.clock import fit
from radhost.events.live_time_log import LiveTimeLog
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.store.database import Store
from radhost.tracking.estimator import Estimator
from radhost.tracking.fitter import FitRequest
from radhost.tracking.live import Tracking
from radproto.messages import Enter, Exit

QUIET = Load("wire", 50, 12, status_s=10, pass_s=1e9)
GROWTH = 4
ALLOWED = 1.15 * GROWTH


@pytest.fixture
def store():
    with closing(Store(None, writable=True)) as store:
        yield store


def steps(store, action):
    """The lines of Python and, in tens, the instructions of SQLite that it runs."""
    count = 0

    def on_line(*_):
        on_instructions()
        return on_line

    def on_instructions():
        nonlocal count
        count += 1

    store._db.set_progress_handler(on_instructions, 10)
    earlier = sys.gettrace()
    sys.settrace(on_line)
    try:
        action()
    finally:
        sys.settrace(earlier)
    return count


def new_station(store, load):
    keys = KEYS if load.link == "radio" else None
    return Station(store, load.site(), EPOCH, random.Random(1), keys=keys)


def play(load, station, each_second=lambda now: None):
    crowd, records = Crowd(load), []
    wiring = Wiring(crowd, station)
    for second in range(load.seconds):
        chunks = wiring.chunks(second)
        for at in range(0, len(chunks), 5):
            records += station.receive(chunks[at : at + 5], 0)[1]
        records += station.review(EPOCH + second + 1, 0)
        each_second(EPOCH + second + 1)
    records += station.finish(EPOCH + load.seconds, 0)
    told = [one for one in records if one["type"] in ("status", "enter", "pass")]
    assert len(told) == crowd.statuses + crowd.events
    return told


def growth(cost):
    costs = []
    for scale in (1, GROWTH):
        with closing(Store(None, writable=True)) as store:
            costs.append(cost(store, scale))
    return costs[1] / costs[0]


@pytest.mark.parametrize("link", ["wire", "one way", "radio"])
def test_the_listener_is_linear_in_nodes(link):
    def cost(store, scale):
        load = replace(QUIET, link=link, nodes=50 * scale, pass_s=20)
        return steps(store, lambda: play(load, new_station(store, load)))

    assert growth(cost) < ALLOWED


def tracking_cost(store, load):
    site, total, records = load.site(), 0, []
    tracking = Tracking(store, Estimator(site))

    def answer(now):
        nonlocal total
        ask = FitRequest(1, now, 0, is_last=False)
        total += steps(store, lambda: records.extend(tracking.answer(ask).records))

    play(load, new_station(store, load), answer)
    return total, records


def test_the_fitting_process_is_linear_in_nodes():
    def cost(store, scale):
        return tracking_cost(store, replace(QUIET, nodes=50 * scale))[0]

    assert growth(cost) < ALLOWED


def test_a_chance_pass_costs_no_look_at_every_node(store, monkeypatch):
    looks, during = [], LiveTimeLog.during
    monkeypatch.setattr(LiveTimeLog, "during", lambda *args: looks.append(None) or during(*args))
    load = replace(QUIET, nodes=10, seconds=60, pass_s=200, is_faint=True)
    _, records = tracking_cost(store, load)
    assert ([record["type"] for record in records[:2]], looks) == (["no_track"] * 2, [])


@pytest.mark.parametrize("gap_s", [1e-4, 10], ids=["awaiting a reply", "over time"])
def test_the_listener_is_linear_in_a_backlog_that_comes_frame_by_frame(gap_s):
    def cost(store, scale):
        station, records = new_station(store, QUIET), []
        station.connect("port", 115200)

        def receive():
            for seq in range(120 * scale):
                sent = round(seq * gap_s * 1e4)
                data = from_node(Enter(seq=seq, enter=sent), sent=sent)
                records.extend(station.receive([Chunk("port", EPOCH + seq * gap_s, data)], 0)[1])
            records.extend(station.finish(EPOCH, 0))

        count = steps(store, receive)
        assert [record["seq"] for record in records] == list(range(120 * scale))
        return count

    assert growth(cost) < ALLOWED


@pytest.fixture
def fits(monkeypatch):
    made, fit_line = [], fit.fit_line
    monkeypatch.setattr(fit, "fit_line", lambda *args: made.append(None) or fit_line(*args))
    return made


def test_a_backlog_that_comes_at_once_shares_one_fit(store, fits):
    station = new_station(store, QUIET)
    station.connect("port", 115200)
    exits = [Exit(seq=seq, enter=10_000 * seq, duration=500) for seq in range(100)]
    data = b"".join(from_node(one, sent=2_000_000) for one in exits)
    station.receive([Chunk("port", EPOCH, data)], 0)
    assert (len(station.review(EPOCH + 1, 0)), len(fits)) == (100, 1)


def test_statuses_share_fits_and_are_timed_nearly_as_well_as_by_their_own(fits, monkeypatch):
    def trial():
        fits.clear()
        load = replace(QUIET, nodes=2, seconds=1500)
        with closing(Store(None, writable=True)) as store:
            statuses = play(load, new_station(store, load))
        # The crowd sends each on a whole second.
        errors = [abs(one["t"] - round(one["t"])) for one in statuses if one["type"] == "status"]
        return len(fits), median(errors)

    shared_fits, shared_error = trial()
    monkeypatch.setattr("radhost.events.reporter.STATUS_FIT_S", 0)
    own_fits, own_error = trial()
    assert shared_fits < own_fits / 8
    assert shared_error < 2 * own_error
