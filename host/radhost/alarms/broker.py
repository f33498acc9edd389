"""The courier of --publish: an alarm is delivered once the broker has acknowledged it."""

from typing import cast

from radhost.alarms.courier import Courier, Delivery, Outcome
from radhost.listen.mqtt.express import Express
from radhost.model.records import Record


class Broker(Courier):
    name = "mqtt"
    patience_s = 2.0
    sums_up = False  # Programs read it, and each incident has a topic of its own.

    def __init__(self) -> None:
        self._express: Express | None = None
        self._pending: list[Outcome] = []

    def use(self, express: Express | None) -> None:
        """What the last one still held is given up, so that its lane sends it again."""
        self.abandon()
        self._express = express

    def send(self, delivery: Delivery) -> Outcome:
        assert self._express is not None
        late = {"late": True} if delivery.is_late else {}
        outcome = self._express.send(cast(Record, {**delivery.record, **late}))
        self._pending = [*(one for one in self._pending if not one.done()), outcome]
        return outcome

    def abandon(self) -> None:
        for one in self._pending:
            one.cancel()
