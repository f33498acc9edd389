"""The courier of --notify: a message for a person, through Apprise.

Any part of a URL may be a secret, so neither it nor anything that Apprise says is ever shown.
"""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from radhost.alarms.courier import Courier, Delivery, Outcome, on_a_thread, subject
from radhost.errors import UserError
from radhost.model.records import Record, time_of
from radhost.results.period import as_utc
from radhost.words import plural

_MOST_LISTED = 20
# A node's name must not be able to call a whole chat channel, or become a link or a tag.
_MARKUP = str.maketrans(
    {"<": "\u2039", ">": "\u203a", "[": "(", "]": ")", "\u2068": "", "\u2069": ""}
)
_MENTION = re.compile(r"@(?=\w)")


class Message(Courier):
    gathers = True

    def __init__(self, name: str, url: str, place: str, zone: tzinfo | None) -> None:
        """`place` names the site in each title. With no `zone`, times are the computer's."""
        asset = AppriseAsset(app_id="radhost", app_desc="radhost", image_url_mask="")
        asset.image_url_logo = ""  # So that no reader's phone fetches a picture from elsewhere.
        self._service = Apprise.instantiate(url, asset)  # pyright: ignore[reportUnknownMemberType]
        if self._service is None:
            raise UserError(
                f"{name}: Apprise cannot read this URL; write it like ntfys://ntfy.sh/TOPIC"
                " (https://appriseit.com/services/ lists them all)"
            )
        self.name, self.service = name, str(self._service.service_name)
        self._place, self._zone = place, zone

    def send(self, delivery: Delivery) -> Outcome:
        title, tone = _title(delivery)
        return on_a_thread(lambda: self.say(title, self._body(delivery), tone))

    def say(self, title: str, body: str, tone: NotifyType = NotifyType.INFO) -> str | None:
        """Waits for the service. Returns what went wrong, if anything."""
        assert self._service is not None
        title, body = _as_text(f"{self._place}: {title}"), _as_text(body)
        if Apprise(self._service).notify(body, title, tone, NotifyFormat.TEXT):  # pyright: ignore[reportUnknownMemberType]
            return None
        return f"({self.service}) did not take the message; check the network and the URL"

    def _body(self, delivery: Delivery) -> str:
        lines = [delivery.headline, self._when(delivery.record)]
        others = [f"{self._when(record)} {headline}" for record, headline in delivery.others]
        return "\n".join([*lines, *_abridged(others)])

    def _when(self, record: Record) -> str:
        if record["type"] != "alarm" and record["type"] != "outage":
            return f"At {self._time(time_of(record))}."
        if record["end"] is None or not record.get("final", True):
            return f"Since {self._time(record['start'])}."
        return f"From {self._time(record['start'])} to {self._time(record['end'])}."

    def _time(self, t: float) -> str:
        if as_utc(t) is None:
            return f"{t:,.0f} s"
        return f"{datetime.fromtimestamp(t, UTC).astimezone(self._zone):%Y-%m-%d %H:%M:%S %Z}"


def _title(delivery: Delivery) -> tuple[str, NotifyType]:
    record, late = delivery.record, " (late)" * delivery.is_late
    if record["type"] != "alarm":
        told = [*(one for one, _ in delivery.others), record]
        latest = {subject(one): one for one in told}.values()
        if all(one["type"] == "outage" and one["end"] is not None for one in latest):
            # Something else may still be down, so it does not say that all is well.
            over = "an outage is" if len(latest) == 1 else f"{len(latest):,} outages are"
            return f"{over} over{late}", NotifyType.SUCCESS
        return f"needs attention{late}", NotifyType.WARNING
    if delivery.others:
        return f"{len(delivery.others) + 1:,} radiation alarms{late}", NotifyType.FAILURE
    if delivery.kind == "over":
        return f"alarm {record['id']} is over{late}", NotifyType.INFO
    unanswered = ", not acknowledged" * (delivery.kind == "escalation")
    return f"RADIATION ALARM {record['id']}{unanswered}{late}", NotifyType.FAILURE


def _abridged(lines: list[str]) -> Iterable[str]:
    yield from lines[-_MOST_LISTED:]
    if (rest := len(lines) - _MOST_LISTED) > 0:
        yield f"And {plural(rest, 'earlier one', 'earlier ones')}. `radhost report` has them all."


def _as_text(text: str) -> str:
    return _MENTION.sub("@\u200b", text.translate(_MARKUP))
