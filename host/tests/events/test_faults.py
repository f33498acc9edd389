"""What a node says of its faults, as the user gets it."""

from contextlib import closing

import pytest

from host.tests.rigs.station_rig import EPOCH, SCENE, Host, from_node
from radhost.cli.output import Printer
from radhost.events.observations import Observations
from radhost.sim.serial_world import PORT
from radproto import messages
from radproto.messages import Exit, Response, Status

BOARD = {"capture": 3, "reset": 1, "lockout_us": 150, "rejected": 0}


@pytest.fixture
def host(tmp_path):
    with closing(Host(tmp_path / "frames.db", SCENE.site)) as host:
        yield host


def hear(host, *statuses, boot=1, start=0):
    """Ten seconds apart. Gives the records."""
    records = []
    for i, status in enumerate(statuses):
        records += host.receive(from_node(status, 1, boot, i * 100_000), start + 10 * i)[1]
    return [one for one in records if one["node"] == 1 and one["type"] != "outage"]


def faults(records):
    return [(r["fault"], round(r["t"] - EPOCH)) for r in records if r["type"] == "fault"]


@pytest.mark.parametrize(
    ("status", "wanted"),
    [
        (Status(), [None, None, None, None, False]),
        (Status(**BOARD, state=messages.TESTING), ["pio", "power", 150e-6, 0, True]),
        (Status(capture=0, reset=6, lockout_us=0, rejected=7), [None, None, 0, 7, False]),
    ],
    ids=["absent", "known", "unknown"],
)
def test_a_status_tells_of_the_board(host, status, wanted):
    [record] = hear(host, status)
    assert [record[k] for k in ("capture", "reset", "lockout", "rejected", "testing")] == wanted


@pytest.mark.parametrize(
    ("bit", "name", "advice"),
    [
        (messages.DEAD_TUBE, "dead_tube", "check the tube"),
        (messages.NOISE, "noise", "check the pulse cable"),
        (messages.SATURATED, "saturated", "a strong source"),
        (messages.OLD_SETTINGS, "old_settings", "save them again"),
    ],
)
def test_a_fault_is_told_each_time_that_it_begins(host, bit, name, advice):
    held = [0, 1, 1, 0, 1]
    records = hear(host, *(Status(faults=bit * is_held) for is_held in held))
    assert faults(records) == [(name, 10), (name, 40)]
    assert advice in records[-1]["detail"]
    assert [r["faults"] for r in records if r["type"] == "status"] == [[name] * n for n in held]


@pytest.mark.parametrize("cause", messages.RESETS)
def test_a_bad_reset_is_told_once_for_each_boot_even_the_first_heard(host, cause):
    status = Status(**BOARD | {"reset": messages.RESETS.index(cause)})
    is_bad = cause in ("watchdog", "crash")
    assert faults(hear(host, status, status)) == [(cause, 0)] * is_bad
    again = hear(host, status, status, boot=2, start=20)
    assert faults(again) == [("reboot", 20)] + [(cause, 20)] * is_bad


def test_people_are_told_of_the_board_once_and_of_each_change(host, capsys):
    def status(**fields):
        return Status(**BOARD | fields, threshold=9, rate_mcps=1500, background_mcps=1000)

    test = status(state=messages.TESTING, faults=messages.NO_DATA)
    quiet = [status(), status(rejected=2)]
    printer = Printer(False, None)
    for record in hear(host, *quiet, test, test, status(faults=messages.DEAD_TUBE, rejected=1200)):
        printer.emit(record)
    first, testing, gap, dead, fault = capsys.readouterr().out.splitlines()
    assert first.endswith("firmware 0.0.0, pio capture, lockout 150 µs, last reset: power")
    assert testing.endswith("firmware 0.0.0, in a self-test, no data")
    assert "no data: it is in a self-test" in gap
    assert dead.endswith("firmware 0.0.0, 1,200 edges rejected, dead tube")
    assert "dead tube: no pulses" in fault


@pytest.mark.parametrize("kind", [Response, Exit])
def test_passes_inside_a_response_are_no_alarm_and_no_unreadable_frame(host, kind):
    """As events, the same bodies do give a track."""
    trains = dict(sorted(SCENE.trains.items(), key=lambda item: len(item[1].times))[-4:])
    acks, records = {}, []
    for node, train in trains.items():
        middle = round(float(train.times.mean()) * 1e4)
        found = Exit(enter=middle - 40_000, duration=80_000, counts=len(train.times), mean=1 << 15)
        response = Response(token=node)
        response.data = bytes(13) + found.pack() * 8
        sent = from_node(response if kind is Response else found, node, sent=600_000)
        new_acks, new_records = host.receive(sent, 60)
        acks, records = acks | new_acks, records + new_records
    records += host.world.station.finish(EPOCH + 100, 0)
    port, is_event = host.world.station.ports[PORT], kind is Exit
    assert (port.frames, port.unreadable) == (len(trains), 0)
    stored = Observations.whole(host.store).passes(), host.stored_tracks()
    records = [one for one in records if one["type"] not in ("fault", "outage")]
    assert [bool(one) for one in (acks, records, *stored)] == [is_event] * 4
