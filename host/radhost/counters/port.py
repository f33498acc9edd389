"""A counter as the listener sees it: a port with one node on it."""

import queue
import random
import threading
from collections.abc import Callable
from contextlib import suppress

from radhost.counters.broker_reader import BrokerReader
from radhost.counters.counts import Counts
from radhost.counters.serial_reader import SerialReader
from radhost.counters.spec import DIALECTS, Counter
from radhost.counters.stand_in import StandIn
from radhost.links.port import Chunk
from radhost.links.serial_port import PortChange, PortOptions
from radhost.listen.loop import Inbox

_WAIT_S = 0.1


class CounterPort:
    """The node has a thread of its own, so that neither its reader nor the listener waits."""

    absence = None  # A counter that is not there is waited for, and stops no listener.

    def __init__(
        self, counter: Counter, options: PortOptions, clock: Callable[[], float], inbox: Inbox
    ) -> None:
        self._name = name = counter.port
        self._clock = clock
        self._inbox = inbox
        self._stand_in = StandIn(counter.settings, random.getrandbits(16), clock)
        self._news = queue.SimpleQueue[Counts | PortChange | bytes]()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{name}'s node", daemon=True)
        self._reader = (
            BrokerReader(counter.broker, clock, self._news.put)
            if counter.broker
            else SerialReader(name, DIALECTS[counter.kind], options, clock, self._news.put)
        )
        self._thread.start()
        self._reader.start()

    def write(self, data: bytes) -> None:
        self._news.put(data)

    def close(self) -> None:
        self._closing.set()
        self._reader.close()
        self._thread.join(5 * _WAIT_S)

    def _run(self) -> None:
        node = self._stand_in
        while not self._closing.is_set():
            try:
                news = self._news.get(timeout=_WAIT_S)
            except queue.Empty:
                continue
            if isinstance(news, PortChange):
                self._deliver(news)
            elif data := node.take(news) if isinstance(news, Counts) else node.answer(news):
                self._deliver(Chunk(self._name, self._clock(), data))

    def _deliver(self, item: Chunk | PortChange) -> None:
        while not self._closing.is_set():
            with suppress(queue.Full):
                self._inbox.put(item, timeout=_WAIT_S)
                return
