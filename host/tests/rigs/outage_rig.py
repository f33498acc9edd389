"""Real nodes on any kind of link, in simulated time, under a listener that things can befall."""

import math
import random
from dataclasses import replace

import numpy as np

from host.tests.rigs.station_rig import EPOCH
from radhost.errors import UserError
from radhost.events.observations import Observations
from radhost.links.keys import Keyring
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.sim.air import Air, Impairments
from radhost.sim.crystal import Crystal
from radhost.sim.radio_link import RadioLink
from radhost.sim.radio_world import RadioWorld
from radhost.sim.serial_world import PORT, SerialWorld
from radhost.store.database import Store
from radnode.settings import Settings

LINKS = "plain", "keyed", "radio"
KEYS = Keyring(bytes(range(32)))
PASS_S = 2.0


def pulses_of(*starts, length=PASS_S):
    """With a threshold of 1 and a window of 1 s, each gives a pass from `start` for `length`."""
    return [start + t for start in starts for t in np.linspace(0.5, length - 0.5, int(length) * 4)]


def acknowledged(outbox):
    """The numbers of the events that a node has let go of because the host has them."""
    assert not outbox.dropped
    held = {int.from_bytes(body[:2], "little") for body in outbox._bodies}
    return set(range(outbox.issued)) - held


class Listener:
    """What a world takes for its station: a real one, behind a plug."""

    def __init__(self, site, keys):
        self.store = Store(None, writable=True)
        self._site, self._keys = site, keys
        self.records, self.errors = [], []
        self.cuts = lambda data: False  # The plug is pulled halfway through such a chunk.
        self.start(EPOCH)

    def start(self, now):
        self.station = Station(self.store, self._site, now, random.Random(1), keys=self._keys)

    def stop(self):
        self.station = None

    def is_plugged(self):
        return bool(self.station and self.station.ports)

    def connect(self, *arguments):
        self.station.connect(*arguments)

    def due_at(self):
        return self.station.due_at() if self.station else math.inf

    def output(self, now):
        return self.station.output(now) if self.station else {}

    def review(self, now, utc_offset):
        self.records += self.station.review(now, utc_offset) if self.station else []
        return []

    def poll(self, now, utc_offset):
        self.records += self.station.poll(now, utc_offset) if self.station else []
        return []

    def receive(self, chunks, utc_offset):
        [chunk] = chunks
        if not self.is_plugged():
            return {}, []
        if self.cuts(chunk.data):
            self.cuts = lambda data: False
            self.station.receive([replace(chunk, data=chunk.data[:-12])], utc_offset)
            self.station.disconnect(PORT)
            return {}, []
        try:
            answers, records = self.station.receive(chunks, utc_offset)
        except UserError as error:  # A real one ends. This one goes on, to show all that it owed.
            self.errors.append(str(error))
            return {}, []
        self.records += records
        return answers, []


class Deployment:
    def __init__(self, link, site=None):
        self.link = link
        self.listener = Listener(site, None if link == "plain" else KEYS)
        if link == "radio":
            self.world = RadioWorld(self.listener, EPOCH, Air(Impairments(), 1), seed=1)
            RadioLink().install(self.world, PORT)
        else:
            self.world = SerialWorld(self.listener, EPOCH, 1, 0.002)
        self.run_until = self.world.run_until

    def close(self):
        self.listener.store.close()

    @property
    def now(self):
        return self.world.now

    def boot(self, node, boot, pulses=(), is_twin=False):
        """It replaces the node that has this id, unless it is a twin. Gives its outbox."""
        values = {"node": node, "threshold": 1, "hold_ms": 0}
        secret = None if self.link == "plain" else KEYS.node_secret(node)
        boards = self.world.nodes
        if is_twin:
            boards[-node] = boards.pop(node)
        if self.link == "radio":
            train = PulseTrain(np.array([*pulses, 1e6]))
            self.world.boot(Settings(values | RadioLink().settings()), boot, train, secret)
            return boards[node].node.outbox
        self.world.boot(Settings(values), boot, Crystal(50e-6), pulses, secret)
        return boards[node][0].node.outbox

    def plug_in(self):
        if self.link == "radio":
            self.world.replace_station(self.listener)
        else:
            self.listener.connect(PORT, 115200)

    def start_listener(self):
        self.listener.start(EPOCH + self.now)
        self.plug_in()

    def of(self, kind, **fields):
        wanted = {"type": kind, **fields}.items()
        return [record for record in self.listener.records if wanted <= record.items()]

    def faults(self):
        return [(record["node"], record["fault"]) for record in self.of("fault")]

    def stored(self):
        """The passes in the database, by their start, in true time."""
        passes = sorted(Observations.whole(self.listener.store).passes(), key=lambda one: one.enter)
        return [replace(one, enter=one.enter - EPOCH, exit=one.exit - EPOCH) for one in passes]
