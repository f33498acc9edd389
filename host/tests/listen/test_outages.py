"""What goes wrong at a site, on each kind of link, as docs/reference/failures.md promises."""

from contextlib import closing

import pytest

from host.tests.rigs import link_rig
from host.tests.rigs.outage_rig import LINKS, PASS_S, Deployment, acknowledged, pulses_of
from host.tests.rigs.station_rig import EPOCH
from radhost.model.site import Node, Site
from radhost.sim.serial_world import PORT
from radproto.framing import Deframer
from radproto.messages import Exit

SITE = Site({1: Node(0, 0)})
HOUR_S = 3600


@pytest.fixture(params=LINKS)
def site(request):
    with closing(Deployment(request.param, SITE)) as site:
        yield site


def assert_passes(site, starts, within_s=0.005):
    """Each is printed once and stored once, whole, and at its true time."""
    printed = sorted(record["enter"] - EPOCH for record in site.of("pass"))
    assert printed == pytest.approx(starts, abs=within_s)
    whole = [one for one in site.stored() if not one.cut]
    assert [one.enter for one in whole] == pytest.approx(starts, abs=within_s)
    assert [one.duration for one in whole] == pytest.approx([PASS_S] * len(starts), abs=0.002)


def test_the_port_vanishes_in_the_middle_of_an_exit(site):
    def holds_the_exit(data):
        bodies = [body for body in outbox._bodies if len(body) == len(Exit().pack())]
        return any(body in packet for body in bodies for packet in Deframer().feed(data))

    outbox = site.boot(1, 1, pulses_of(100, 150))
    site.listener.cuts = holds_the_exit
    site.run_until(120)
    assert not site.listener.is_plugged()
    assert (site.of("pass"), 1 in acknowledged(outbox)) == ([], False)
    site.plug_in()
    site.run_until(300)
    assert_passes(site, [100, 150])
    assert (len(outbox), site.faults()) == (0, [])


def test_a_node_reboots_in_the_middle_of_a_pass(site):
    pulses = pulses_of(100, length=80) + pulses_of(300)
    site.boot(1, 1, pulses)
    site.run_until(150)
    site.boot(1, 2, pulses)
    site.run_until(400)
    assert site.faults() == [(1, "reboot")]
    assert "during a pass" in site.of("fault")[0]["detail"]
    before, after, later = site.stored()
    assert [one.cut for one in (before, after, later)] == [True, False, False]
    # The first part lasts as long as its last progress report says, and no longer than it ran.
    assert before.enter == pytest.approx(100, abs=0.005)
    assert 110 < before.exit < 150
    assert (after.enter, after.exit) == pytest.approx((149.6, 180), abs=0.2)
    assert len(site.of("pass")) == 2


def test_the_host_is_away_for_an_hour(site):
    starts = [100, 300, 2000, 3700, 4200]
    outbox = site.boot(1, 1, pulses_of(*starts))
    site.run_until(200)
    site.listener.stop()
    site.run_until(200 + HOUR_S)
    assert len(outbox) == 6
    site.start_listener()
    site.run_until(4800)
    assert (len(outbox), site.faults()) == (0, [])
    # A new run knows nothing of the crystal at first, and says so.
    printed = sorted(site.of("pass"), key=lambda record: record["enter"])
    for record, start in zip(printed, starts, strict=True):
        assert abs(record["enter"] - EPOCH - start) < max(3 * record["clock_error"], 0.005) < 1.2
    # Ten minutes later it does, to within what a crystal wanders in an hour.
    within_s = 0.1 if site.link == "radio" else 0.01
    assert [one.enter for one in site.stored()] == pytest.approx(starts, abs=within_s)


def test_a_gateway_can_send_at_once_after_a_quick_restart():
    with closing(Deployment("radio")) as site:
        for restart_at in (21, 24, 27):  # Wherever its own statuses fall.
            site.run_until(restart_at)
            site.start_listener()
            site.run_until(restart_at + 0.5)
            assert site.listener.station.ports[PORT].downlink() is not None


def test_two_nodes_have_one_id(site):
    first = site.boot(1, 1, pulses_of(200, 260))
    site.run_until(20)
    second = site.boot(1, 2, pulses_of(230, 290), is_twin=True)
    site.run_until(400)
    assert site.faults() == [(1, "reboot"), (1, "duplicate_id")]
    assert_passes(site, [200, 230, 260, 290])
    assert len(first) == len(second) == 0


def test_a_node_is_missing_from_the_site_file(site):
    outbox = site.boot(7, 1, pulses_of(100, 150))
    site.run_until(2000)  # By radio, a node is given ten status intervals to speak.
    assert site.faults() == [(7, "unlisted"), (1, "silent")]  # The site's own node never came.
    assert_passes(site, [100, 150])
    assert ({one.node for one in site.stored()}, len(outbox)) == ({7}, 0)


def test_what_a_full_disk_refuses_is_never_acknowledged_and_comes_once_there_is_room(site):
    outbox = site.boot(1, 1, pulses_of(100, 150))
    site.run_until(140)
    # From here on there is room for anything but an event, so that the link stays alive.
    site.listener.store._db.executescript("""
        CREATE TABLE ballast (weight);
        CREATE TEMP TRIGGER heavy AFTER INSERT ON events
            BEGIN INSERT INTO ballast VALUES (zeroblob(1000000)); END;
        PRAGMA max_page_count = 200;
    """)
    site.run_until(200)
    [error] = set(site.listener.errors)
    assert "full; free some space" in error
    assert (outbox.issued, acknowledged(outbox), len(site.stored())) == (4, {0, 1}, 1)
    site.listener.store._db.execute("PRAGMA max_page_count = 100000")
    site.start_listener()
    site.run_until(500)
    assert_passes(site, [100, 150], within_s=0.02)
    assert len(outbox) == 0


@pytest.mark.parametrize("is_deaf", [False, True])
def test_a_keyed_node_is_not_blamed_for_frames_that_waited_out_a_pause(is_deaf):
    rig = link_rig.WireRig("keyed wire")
    rig.boot(status_s=2)
    rig.run(10)
    rig.set_open(False, False)
    heard, paused_at = len(rig.recorded_up), link_rig.EPOCH + rig.now
    rig.run(60)
    rig.records.clear()  # A listener that is paused makes none.
    rig.set_open(True, not is_deaf)
    rig.station.note_absence(paused_at, link_rig.EPOCH + rig.now, 0)
    backlog = rig.recorded_up[heard:]
    if is_deaf:
        rig.boot(boot=2, status_s=2)
    for frame in backlog[:-8]:
        rig.play_up(frame)
    rig.run(8)
    assert rig.of("rejects")[-1]["unproven"] >= 8
    assert [one for one in rig.of("fault") if one["fault"] == "unproven"] == []
    rig.run(60)
    assert len([one for one in rig.of("fault") if one["fault"] == "unproven"]) == is_deaf
