"""A listener in simulated time that can be restarted under running nodes."""

import random

from radhost.events.observations import Observations
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.tracks import FitOptions
from radhost.results.fitting import fit
from radhost.results.recording import Recording
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.serial_world import PORT, Crystal, SerialWorld
from radhost.store.database import Store
from radhost.tracking.estimator import Estimator
from radhost.tracking.fitter import inline
from radhost.tracking.live import Tracking
from radnode.settings import Settings
from radproto.framing import frame
from radproto.packet import Packet

EPOCH = 1.8e9
SCENE = make_scene(SceneOptions(nodes=10, size=400, seed=3))


def from_node(message, node=1, boot=1, sent=50_000):
    return frame(Packet(message.KIND, node, boot, sent, message.pack()).pack())


class Host:
    def __init__(self, path, site=None, wrap=lambda fitter: fitter, false_per_month=None):
        """`wrap` stands between the station and its fitter."""
        self.path, self.site, self._wrap = path, site, wrap
        self.false_per_month = false_per_month
        self.store = self._open_store()
        self.world = SerialWorld(self._station(EPOCH), EPOCH, 1, 0.016)

    def _open_store(self):
        store = Store(self.path, writable=True)
        store._db.execute("PRAGMA synchronous = OFF")  # Only a power cut could tell.
        return store

    def _station(self, now):
        self.replace_fitter()
        fitter = self.site and self._wrap(inline(lambda ask: self.tracking.answer(ask)))
        parts = self.store, self.site, now, random.Random(1), fitter
        return Station(*parts, false_per_month=self.false_per_month)

    def replace_fitter(self):
        self.tracking = self.site and Tracking(self.store, Estimator(self.site))

    def close(self):
        self.store.close()

    def stop(self):
        world = self.world
        world.records += world.station.finish(world.epoch + world.now, world.utc_offset)

    def restart(self, at=None):
        """As a real one's does, its monotonic clock starts from the wall clock."""
        world = self.world
        self.close()
        self.store = self._open_store()
        world.epoch, world.utc_offset = world.epoch + world.utc_offset, 0.0
        world.station = self._station(world.epoch + (world.now if at is None else at))
        world.station.connect(PORT, 115200)

    def boot(self, node=1, boot=1, pulses=(), **settings):
        settings = Settings({"node": node, "threshold": 1, "hold_ms": 0, **settings})
        self.world.boot(settings, boot, Crystal(50e-6), list(pulses))

    def boot_scene(self, starts=(0,), until=600, leave_out=(), **settings):
        """The source crosses once for each of `starts`. In between, the tubes tick evenly."""
        ticks = [t for t in range(until) if all(not 0 <= t - s < SCENE.duration for s in starts)]
        for node, train in SCENE.trains.items():
            if node not in leave_out:
                pulses = [t + start for start in starts for t in train.times.tolist()]
                self.boot(node, 1, sorted(pulses + ticks), threshold=10, hold_ms=3000, **settings)

    def of(self, kind, **fields):
        wanted = {"type": kind, **fields}.items()
        return [record for record in self.world.records if wanted <= record.items()]

    def receive(self, data, now=0, port=PORT):
        """With no reply to a probe, records follow a moment later."""
        acks, records = self.world.station.receive([Chunk(port, EPOCH + now, data)], 0)
        return acks, records + self.world.station.review(EPOCH + now + 0.6, 0)

    def last_words(self):
        """The last record of each track that was not withdrawn."""
        last = {r["id"]: r for r in self.world.records if r["type"] in ("track", "no_track")}
        return [record for record in last.values() if record["type"] == "track"]

    def stored_tracks(self):
        """What `radhost track` prints."""
        stored = Observations.whole(self.store)
        recording = Recording(self.site, stored.passes(), stored.watches, stored.runs.utc_offset)
        records = fit(recording, FitOptions()).records
        return [record for record in records if record["type"] == "track"]
