"""Today's nodes and hosts beside the last release's own code, on a wire and on the air."""

import random
from contextlib import closing

import numpy as np
import pytest

from hil_tests import last_release
from host.tests.rigs.link_rig import EPOCH, rig_for
from radhost.model.pulses import PulseTrain
from radhost.sim.crystal import Crystal
from radhost.sim.radio_boards import NodeBoard
from radhost.sim.serial_world import SerialWorld
from radnode.settings import Settings
from radproto.messages import History

PASSES = [200.0, 300.0, 400.0]
PULSES = np.sort([*np.arange(0.5, 600, 3), *(t + i / 100 for t in PASSES for i in range(20))])
VALUES = {"threshold": 10, "background_cps": 0.33}


@pytest.fixture
def old():
    return last_release.classes()


def assert_only_the_passes(records, nodes):
    for node in nodes:
        passes = [one for one in records if one["type"] == "pass" and one["node"] == node]
        assert sorted(one["enter"] - EPOCH for one in passes) == pytest.approx(PASSES, abs=0.5)
    assert [one for one in records if one["type"] == "fault"] == []


@pytest.mark.parametrize("link", ["wire", "keyed wire", "lora"])
def test_a_site_of_old_and_new_nodes(old, link):
    rig = rig_for(link)
    rig.boot(PULSES, **VALUES)
    values, secret = {"node": 2, **VALUES}, rig.keys.node_secret(2) if rig.is_keyed else None
    if link == "lora":
        settings, train = old.Settings(values | rig.link.settings()), old.PulseTrain(PULSES)
        board = old.NodeBoard(rig.world.air, settings, 1, train, secret, random.Random(1))
        node = board.node
    else:
        virtual = old.VirtualNode(old.Settings(values), 1, old.PulseTrain(PULSES), 0, secret)
        rig.world.nodes[2], node = (virtual, lambda t: t), virtual.node
    while rig.now < 600:
        for asked in (1, 2):
            rig.port.ask_history(asked, EPOCH + rig.now)
        rig.run(20)
    assert_only_the_passes(rig.records, (1, 2))
    assert len(node.outbox) == 0
    told = [one.decoded for one in rig.frames if isinstance(one.decoded.message, History)]
    assert {one.packet.node for one in told} == {1}
    assert max(one.message.whole_end() for one in told) > 560


@pytest.mark.parametrize("is_keyed", [False, True])
def test_a_new_node_on_the_old_hosts_wire(old, is_keyed):
    keys = old.Keyring(bytes(32), {1: "keyed"}) if is_keyed else None
    with closing(old.Store(None, writable=True)) as store:
        station = old.Station(store, None, EPOCH, random.Random(1), keys=keys)
        station.poll = lambda _now, _utc_offset: []  # Today's world asks for alarms this way.
        world, secret = SerialWorld(station, EPOCH, 1, 0.002), keys and keys.node_secret(1)
        world.boot(Settings({"node": 1, **VALUES}), 1, Crystal(), PULSES.tolist(), secret)
        world.run_until(600)
        kinds = [frame.arrival.packet[0] & 0x1F for frame in store.frames()]
    assert_only_the_passes(world.records, [1])
    assert len(world.nodes[1][0].node.outbox) == 0
    assert 250 < kinds.count(History.KIND) < 350  # It keeps them unread, and is not flooded.


def test_a_new_node_with_the_old_gateway_and_host(old):
    keys, link = old.Keyring(bytes(32), {1: "keyed"}), old.RadioLink()
    with closing(old.Store(None, writable=True)) as store:
        station = old.Station(store, None, EPOCH, random.Random(1), keys=keys)
        world = old.RadioWorld(station, EPOCH, old.Impairments(), 1)
        link.install(world)
        settings, secret = Settings({"node": 1, **VALUES} | link.settings()), keys.node_secret(1)
        board = NodeBoard(world.air, settings, 1, PulseTrain(PULSES), secret, random.Random(1))
        world.run_until(600)
    records = [record for _, record in world.records]
    assert_only_the_passes(records, [1])
    assert len(board.node.outbox) == 0
    assert sum(one["type"] == "status" for one in records) >= 4
    assert board.antenna.packets < 30
