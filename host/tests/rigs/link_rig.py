"""One node and a listener on any link, in simulated time, with an eavesdropper beside them."""

import random
from functools import partial

import numpy as np

from host.tests.rigs.wifi_rig import Network
from radhost.device.node_settings import channel_for
from radhost.events.observations import Observations
from radhost.links.keys import Keyring
from radhost.links.wifi_port import WifiPort
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.sim.air import Air, Impairments
from radhost.sim.crystal import Crystal
from radhost.sim.radio_link import RadioLink
from radhost.sim.radio_world import RadioWorld
from radhost.sim.serial_world import PORT, SerialWorld
from radhost.store.database import Store
from radnode.settings import Settings

EPOCH = 1.8e9
RADIOS = ["lora", "ebyte", "reyax"]
KEYED = ["keyed wire", *RADIOS]
LINKS = ["wire", *KEYED, "open lora", "wifi"]


def rig_for(link, **options):
    if link == "wifi":
        return WifiRig()
    return (WireRig if link.endswith("wire") else RadioRig)(link, **options)


class Rig:
    """With a threshold of one, a lone pulse at t is a pass from t - 0.5 to t + 0.5."""

    def __init__(self, link):
        self.is_keyed = link in (*KEYED, "wifi")
        self.keys = Keyring(bytes(range(32)), {1: "keyed" if self.is_keyed else "open"})
        self.store = Store(None, writable=True)
        self.recorded_up, self.recorded_down = [], []
        self.frames = []  # All that the port let through.
        self.station = Station(self.store, None, EPOCH, random.Random(1), keys=self.keys)

    now = property(lambda self: self.world.now)

    def restart_listener(self, forgetting=False):
        if forgetting:
            self.store = Store(None, writable=True)
        self.station = Station(self.store, None, EPOCH + self.now, random.Random(2), keys=self.keys)
        self._attach()
        self._watch_port()

    def boot(self, pulses=(), boot=1, node=1, secret=None, **settings):
        values = {"node": node, "threshold": 1, "hold_ms": 0, **settings}
        secret = secret or (self.keys.node_secret(node) if self.is_keyed else None)
        self._boot(values, boot, list(pulses), secret)

    def run(self, seconds):
        self.world.run_until(self.now + seconds)

    def run_until(self, is_done, most_s=600):
        deadline = self.now + most_s
        while not is_done():
            assert self.now < deadline, "it never happened"
            self.run(0.25)

    def of(self, kind):
        return [record for record in self.records if record["type"] == kind]

    def stored_passes(self):
        return Observations.whole(self.store).passes()

    @property
    def port(self):
        return self.station.ports[PORT]

    def send(self, message):
        self.port.send(self.frames[-1], message, EPOCH + self.now)
        self.world.write(self._due())

    def _watch_port(self):
        feed = self.port.feed

        def watched(*arguments):
            frames = feed(*arguments)
            self.frames += frames
            return frames

        self.port.feed = watched


class WireRig(Rig):
    def __init__(self, link):
        super().__init__(link)
        self.world = world = SerialWorld(self.station, EPOCH, 1, 0.002)
        self.play_up, self.play_down = partial(world.to_host, PORT), world.to_nodes

        def to_host(_port, data):
            self.recorded_up.append(data)
            if self._is_up_open:
                self.play_up(data)

        def to_nodes(data):
            self.recorded_down += [data] * bool(data)
            self.play_down(data if self._is_down_open else b"")

        world.to_host, world.to_nodes = to_host, to_nodes
        self.set_open(True, True)
        self._watch_port()

    records = property(lambda self: self.world.records)

    def node(self, node=1):
        return self.world.nodes[node][0].node

    def set_open(self, up, down):
        """The eavesdropper hears what is sent either way."""
        self._is_up_open, self._is_down_open = up, down

    def switch_off(self, node=1):
        del self.world.nodes[node]

    def _attach(self):
        self.world.station = self.station
        self.station.connect(PORT, 115200)

    def _boot(self, values, boot, pulses, secret):
        self.world.boot(Settings(values), boot, Crystal(80e-6), pulses, secret)

    def _due(self):
        return {PORT: self.port.answers()}


class WifiRig(WireRig):
    def __init__(self):
        super().__init__("wifi")
        self._attach()
        self._watch_port()

    def _attach(self):
        self.world.station = self.station
        self.station.ports[PORT] = WifiPort(PORT, self.station.guard, random.Random(3))

    def _boot(self, values, boot, pulses, secret):
        super()._boot(values, boot, pulses, secret)
        node = values["node"]
        self.network = Network(self.world.nodes[node][0], bytes([10, 0, 0, node, 0, boot]))


class RadioRig(Rig):
    def __init__(self, link, sf=7, region="eu868", frequency_khz=None, impairments=None):
        super().__init__(link)
        kind = link.removeprefix("open ")
        self.link = RadioLink(kind, channel_for(kind, region, sf, frequency_khz, None))
        self.world = RadioWorld(self.station, EPOCH, Air(impairments or Impairments(), 1), 1)
        self.link.install(self.world, PORT)
        self._watch_port()
        self._spy, air = self.world.air.antenna(lambda _: False), self.world.air
        carry = air.carry

        def overheard(burst):
            is_down = burst.sender in self.world.antennas
            if burst.sender is not self._spy:
                (self.recorded_down if is_down else self.recorded_up).append(burst)
                if not (self._is_down_open if is_down else self._is_up_open):
                    return
            carry(burst)

        air.carry = overheard
        self.set_open(True, True)

    records = property(lambda self: [record for _, record in self.world.records])

    def node(self, node=1):
        return self.world.nodes[node].node

    def set_open(self, up, down):
        self._is_up_open, self._is_down_open = up, down

    def switch_off(self, node=1):
        self.world.nodes[node].is_on = False

    def play_up(self, burst):
        self._spy.transmit(burst.data, burst.end - burst.start)
        self.run(burst.end - burst.start + 0.3)

    play_down = play_up

    def transmit(self, data):
        self._spy.transmit(data, self.link.channel.airtime_us(len(data)) / 1e6)
        self.run(1)

    def _attach(self):
        self.world.replace_station(self.station)

    def _boot(self, values, boot, pulses, secret):
        settings = Settings(values | self.link.settings() | {"auth": "on" if secret else "off"})
        self.world.boot(settings, boot, PulseTrain(np.array(pulses, dtype=float)), secret)

    def _due(self):
        return {}
