"""History by radio: what rides with a status, what goes early, and what is asked for."""

import numpy as np
import pytest

from firmware.tests.rigs.told import told
from hil_tests import oracle
from host.tests.rigs.link_rig import EPOCH, RADIOS, RadioRig
from radhost.links.wire import uplink
from radhost.sim.air import Impairments
from radproto import datagram, messages
from radproto.messages import UNUSUAL, Exit, History, HistoryRequest, Status


class Site(RadioRig):
    """Its nodes stay below their threshold. Even ticks are a background that is never unusual."""

    def start(self, pulses=None, node=1, **settings):
        """Gives the second of each pulse, by the node's clock."""
        pulses = np.arange(0.5, 9000, 3) if pulses is None else pulses
        self.boot(pulses, node=node, **{"threshold": 50, "background_cps": 0.33, **settings})
        return self.node(node).capture._times // 1_000_000

    def history(self, node=1):
        heard = (uplink(frame.arrival.packet) for frame in self.store.frames())
        return [
            one.message
            for one in heard
            if one.packet.node == node and isinstance(one.message, History)
        ]

    def heard(self, node=1):
        """The sorts of packet that the host has heard from it, each as its kinds of message."""
        packets = [one.ticket.uplink for one in self.frames if one.ticket.uplink.node == node]
        return {tuple(kind for kind, _ in one.messages()) for one in packets}

    def known_to(self, node=1):
        return max(one.whole_end() for one in self.history(node))

    def assert_whole(self, pulse_seconds, end, node=1):
        counts, live = told(self.history(node), end)
        assert counts.tolist() == np.bincount(pulse_seconds, minlength=end)[:end].tolist()
        assert live.min() == 1

    def ask(self, node=1):
        self.port.ask_history(node, EPOCH + self.now)
        self.world.write({})


def kinds(burst):
    return [kind for kind, _ in datagram.Uplink(burst.data).messages()]


def poisson(*stretches, seed=1):
    return oracle.poisson(seed, *stretches) / 1e6


@pytest.mark.parametrize("link", [*RADIOS, "open lora"])
def test_a_quiet_nodes_history_takes_no_packet_of_its_own(link):
    site = Site(link)
    seconds = site.start()
    site.run(1500)
    assert site.heard() == {(Status.KIND, History.KIND)}
    site.assert_whole(seconds, 1300)


def test_the_next_status_makes_good_a_lost_one_unasked():
    site = Site("lora")
    seconds = site.start()
    site.run(400)
    known = len(site.recorded_up)
    site.set_open(False, False)
    site.run_until(lambda: len(site.recorded_up) > known)
    site.set_open(True, False)
    site.run(500)
    site.assert_whole(seconds, 700)


@pytest.mark.parametrize(("rate", "status_s"), [(0.3, 0), (1, 0), (1, 100)])
def test_statuses_keep_the_interval_that_they_state_and_pay_for_their_history(rate, status_s):
    site = Site("lora")
    site.start(poisson((4000, rate)), background_cps=rate, status_s=status_s)
    site.run(4000)
    statuses = site.of("status")[2:]
    stated = np.array([one["interval"] for one in statuses])
    assert (np.diff([one["t"] for one in statuses]) <= stated[:-1] + 1).all()
    with_status = [burst for burst in site.recorded_up if Status.KIND in kinds(burst)]
    if status_s:
        assert set(stated) == {status_s}
    else:
        assert sum(burst.end - burst.start for burst in with_status) / 4000 < 0.0016


def test_unusual_counts_go_early_and_once_the_host_confirms_them_no_more():
    site = Site("lora")
    site.start(np.sort([*np.arange(0.5, 900, 3), *np.arange(400, 404, 0.25)]), status_s=1000)
    site.run(399)
    known = len(site.recorded_up)
    site.run(11)
    [early] = [one for one in site.history() if one.form & UNUSUAL]
    assert told([early], 404)[0][400:].max() >= 4
    site.run(200)
    assert 1 <= len(site.recorded_up) - known <= 2
    assert not site.of("enter")


def test_unusual_counts_that_nobody_confirms_are_sent_three_times():
    site = Site("lora")
    site.start(np.sort([*np.arange(0.5, 900, 3), *np.linspace(400.2, 400.8, 12)]), status_s=1000)
    site.run(399)
    known = len(site.recorded_up)
    site.set_open(True, False)
    site.run(200)
    assert [kinds(burst) for burst in site.recorded_up[known:]] == [[History.KIND]] * 3


@pytest.mark.parametrize("link", RADIOS)
def test_neighbours_that_are_asked_answer_within_seconds_through_loss(link):
    site = Site(link, impairments=Impairments(loss=0.2))
    seconds = {node: site.start(node=node) for node in range(1, 7)}
    site.run(900)
    for _ in range(30):
        for node in range(1, 6):
            site.ask(node)
        site.run(1)
    for node in range(1, 6):
        site.assert_whole(seconds[node], 890, node)
    assert {packet[0] for packet in site.heard(6)} == {Status.KIND}


def test_a_dead_node_is_not_asked_for_ever():
    site = Site("lora")
    site.start()
    site.run(300)
    site.switch_off()
    known = len(site.recorded_down)
    for _ in range(600):
        site.ask()
        site.run(1)
    assert 5 <= len(site.recorded_down) - known <= 15


@pytest.mark.parametrize("outage", ["air", "listener"])
def test_an_hours_outage_is_made_good(outage):
    site = Site("lora", impairments=Impairments(loss=0.2))
    seconds = site.start(poisson((7000, 0.3)))
    site.run(600)
    if outage == "air":
        site.set_open(False, False)
    else:
        site.world.replace_station(None)
    site.run(3600)
    site.set_open(True, True)
    if outage == "listener":
        site.restart_listener()
    site.run(2400)
    site.assert_whole(seconds, 5400)


def test_two_gateways_each_bring_a_part():
    site = Site("lora", impairments=Impairments(loss=0.5))
    site.link.install(site.world, "second")
    seconds = site.start(poisson((4000, 0.3)))
    site.run(4000)
    site.assert_whole(seconds, 2800)


def test_history_that_is_unusual_and_asked_for_waits_behind_an_exit():
    site = Site("lora")
    pulses = np.sort([*np.arange(0.5, 900, 3), *np.arange(400, 402, 0.01)])
    site.start(pulses, status_s=1000)
    site.run(399)
    known = len(site.recorded_up)
    site.world.nodes[1].antenna.busy_until = 420  # By then everything is due at once.
    site.ask()
    site.run(100)
    order = [kind for burst in site.recorded_up[known:] for kind in kinds(burst)]
    assert order[0] == Exit.KIND
    assert set(order[order.index(History.KIND) :]) == {History.KIND}


@pytest.mark.parametrize(
    ("sf", "frequency_khz", "duty"), [(7, None, 0.01), (7, 864_000, 0.001), (11, None, 0.01)]
)
def test_endless_rises_and_requests_leave_room_for_an_exit(sf, frequency_khz, duty):
    site = Site("lora", sf=sf, frequency_khz=frequency_khz)
    site.start(poisson(*[(25, 0.3), (5, 8)] * 120, (1, 300)))
    while site.now < 3590:
        site.ask()
        site.run(5)
    assert site.node().budget.used_ms / 3.6e6 <= 0.8 * duty
    site.run(300)
    assert len(site.of("pass")) == 1
    assert 0.1 * duty < site.world.nodes[1].antenna.busiest_hour_s / 3600 <= duty
    assert site.world.antennas[0].busiest_hour_s / 3600 <= 0.6 * duty


def test_a_replayed_request_does_nothing():
    site = Site("lora")
    site.start(status_s=1000)
    site.run(400)
    known = len(site.recorded_down)
    site.ask()
    site.run(20)
    assert site.known_to() >= 400
    [request], known = site.recorded_down[known:], len(site.recorded_up)
    for _ in range(3):
        site.play_down(request)
        site.run(20)
    assert site.recorded_up[known:] == []


@pytest.mark.parametrize("is_forged", [False, True])
def test_a_request_needs_the_nodes_key(is_forged):
    site = Site("lora")
    site.start(status_s=1000)
    site.run(400)
    last, known = datagram.Uplink(site.recorded_up[-1].data), len(site.recorded_up)
    key = datagram.Key(site.keys.node_secret(2 if is_forged else 1))
    request = HistoryRequest(first=20, seconds=messages.ALL_SECONDS, urgent=1)
    order = datagram.seal_order(
        key, 1, last.count, last.mac, bytes([request.KIND]) + request.pack()
    )
    site.transmit(datagram.downlink(last.challenge, [order]))
    site.run(20)
    obeyed = site.node().sender.stored == 20, len(site.recorded_up) > known
    assert obeyed == (not is_forged, not is_forged)


def test_history_that_is_altered_or_replayed_is_not_stored():
    site = Site("lora")
    site.start()
    site.run(400)
    stored, burst = len(site.history()), site.recorded_up[-1]
    site.switch_off()
    site.play_up(burst)
    altered = bytearray(burst.data)
    altered[-datagram.MAC_SIZE - 1] ^= 0x80
    site.transmit(bytes(altered))
    assert len(site.history()) == stored
    assert site.port.rejects.counts["replayed"] == site.port.rejects.counts["forged"] == 1
