"""Tells Home Assistant of the site, by its MQTT discovery. docs/reference/mqtt.md lists what."""

import json
import math
import re
import zlib
from collections.abc import Mapping

from radhost.listen.audience import Audience, Session
from radhost.listen.mqtt.express import Express
from radhost.model.records import Record
from radhost.web.messages import NodeItem
from radhost.web.situation import Glance, Situation
from radhost.words import printable

_SITE_S, _NODES_S = 1.0, 30.0
_VERSION = 1  # Of the states' JSON.
_LONGEST_STATE = 255


class HomeAssistant(Audience):
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._express: Express | None = None
        self._site_at = self._nodes_at = -math.inf

    def begin(self, session: Session) -> None:
        self._express, self._site_at, self._nodes_at = session.broker, -math.inf, -math.inf

    def show(self, records: list[Record]) -> None:
        if any(one["type"] == "alarm" for one in records):
            self._site_at = -math.inf
        if any(one["type"] in ("alarm", "outage") for one in records):
            self._nodes_at = -math.inf

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        if self._express is None or now < self._site_at:
            return []
        self._site_at, glance = now + _SITE_S, self._situation.glance()
        self._tell_of_site(self._express, glance, is_watched)
        if now >= self._nodes_at:
            self._nodes_at = now + _NODES_S
            for number, node in glance.nodes.items():
                self._tell_of_node(self._express, number, node, glance.is_heard(node))
        return []

    def _tell_of_site(self, express: Express, glance: Glance, is_watched: bool) -> None:
        latest = max(glance.open_alarms, key=lambda one: one["raised"], default=None)
        where = latest and printable(latest["words"]["where"])[:_LONGEST_STATE]
        state = {
            "alarm": bool(latest),
            "where": where,
            "problem": bool(glance.outages) or not is_watched,
        }
        entities = {
            "alarm": _binary("Alarm", "alarm", "safety"),
            "problem": _binary("Problem", "problem", "problem"),
            "where": _sensor("Where", "where"),
        }
        _publish(express, _identifier(express), {"name": self._situation.title}, entities, state)

    def _tell_of_node(self, express: Express, number: int, node: NodeItem, is_heard: bool) -> None:
        site, dose, own = self._situation.site, node["dose"], _identifier(express)
        listed = site.nodes.get(number) if site else None
        entities = {
            "problem": _binary("Problem", "problem", "problem"),
            "rate": _sensor("Count rate", "rate", "cps"),
        }
        if self._situation.knows_dose_of(number):
            entities["dose_rate"] = _sensor(
                "Dose rate", "dose_rate", "\N{GREEK SMALL LETTER MU}Sv/h"
            )
        state = {
            "problem": node["state"] in ("silent", "fault"),
            "rate": node.get("rate") if is_heard else None,
            "dose_rate": dose["usvh"] if dose and is_heard else None,
        }
        device = {"name": (listed and listed.name) or f"Node {number}", "via_device": own}
        _publish(express, f"{own}_{number}", device, entities, state)


def _identifier(express: Express) -> str:
    """Discovery allows few characters, so a checksum keeps two names apart."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", express.root)
    return f"{plain}_{zlib.crc32(express.root.encode()) & 0xFFFF:04x}"


def _binary(name: str, field: str, kind: str) -> dict[str, str]:
    template = f"{{{{ 'ON' if value_json.{field} else 'OFF' }}}}"
    return {
        "platform": "binary_sensor",
        "name": name,
        "device_class": kind,
        "value_template": template,
    }


def _sensor(name: str, field: str, unit: str | None = None) -> dict[str, str]:
    measured = {"unit_of_measurement": unit, "state_class": "measurement"} if unit else {}
    return {
        "platform": "sensor",
        "name": name,
        "value_template": f"{{{{ value_json.{field} }}}}",
        **measured,
    }


def _publish(
    express: Express,
    identifier: str,
    device: dict[str, str],
    entities: dict[str, dict[str, str]],
    state: Mapping[str, object],
) -> None:
    # The state is not under the listener's own topics, where subscribers expect only records.
    topic = f"{express.address.discovery}/device/{identifier}"
    config = {
        "device": {**device, "identifiers": [identifier], "manufacturer": "radhost"},
        "origin": {"name": "radhost"},
        "components": {n: {**one, "unique_id": f"{identifier}_{n}"} for n, one in entities.items()},
        "state_topic": f"{topic}/state",
        "availability_topic": f"{express.root}/state",
        "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
    }
    express.retain(f"{topic}/config", json.dumps(config).encode())
    express.retain(f"{topic}/state", json.dumps({"v": _VERSION, **state}).encode())
