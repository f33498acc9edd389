"""Follows one ESPGeiger on a broker."""

import logging
import math
import secrets
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage

from radhost.counters.counts import Counts, Tell
from radhost.counters.espgeiger import EspGeiger
from radhost.links.serial_port import PortChange
from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.client import POLL_S, BrokerClient, BrokerConnection, Disconnected
from radhost.model.records import Record

log = logging.getLogger(__name__)

_RETAINED_WITHIN_S = 2.0  # By then a broker has said whether the counter is online.


class BrokerReader(BrokerClient):
    """Its port is connected while both the broker and the counter are."""

    def __init__(self, address: Address, clock: Callable[[], float], tell: Tell) -> None:
        super().__init__(address, f"radhost{secrets.token_hex(8)}", self._pass_on)
        self._clock = clock
        self._tell = tell
        self._counter = EspGeiger()
        self._status_topic = f"{address.prefix}/tele/status"
        self._will_topic = f"{address.prefix}/tele/lwt"
        self._unheard_at = math.inf

    def _serve(self, connection: BrokerConnection) -> None:
        # No session is kept, and none is needed: the next total holds what a lost one did.
        connection.open(0, self._closing)
        connection.paho.subscribe([(self._status_topic, 0), (self._will_topic, 0)])
        self._unheard_at = self._clock() + _RETAINED_WITHIN_S
        while not self._closing.is_set():
            connection.poll(POLL_S)
            if any(code.is_failure for code in connection.subacks):
                raise Disconnected("it refused the subscription; check the user's access")
            connection.subacks.clear()
            while connection.messages:
                self._take(connection.messages.pop(0))
            if self._clock() >= self._unheard_at:
                self._report(False, "no ESPGeiger is heard on this topic; waiting for it")

    def _housekeep(self) -> None:
        """Nothing is kept, so there is no work without a broker."""

    def _take(self, message: MQTTMessage) -> None:
        counter, now = self._counter, self._clock()
        if message.topic == self._will_topic and message.payload == b"Offline":
            counter.take_offline()
            self._note_down("the counter is offline; waiting for it")
        elif message.topic == self._will_topic and message.payload == b"Online":
            self._note_up(counter.take_online(now))
        elif message.topic == self._status_topic and not message.retain:  # That is of any age.
            if counts := counter.take_status(bytes(message.payload), now):
                self._note_up(counts)
            elif counter.problem:
                self._note_down(counter.problem)

    def _note_up(self, counts: Counts | None) -> None:
        self._unheard_at = math.inf
        self._report(True, "listening; its counts are timed only to its MQTT interval")
        if counts:
            self._tell(counts)

    def _note_down(self, detail: str) -> None:
        self._unheard_at = math.inf
        self._report(False, detail)

    def _pass_on(self, news: Record | Exception) -> None:
        if isinstance(news, Exception):
            log.info("%s: its reader failed", self.address.label, exc_info=news)
            self._tell(PortChange(self.address.label, False, f"its reader failed: {news!r}"))
        elif news["type"] == "port":
            self._tell(PortChange(news["port"], news["connected"], news["detail"]))
