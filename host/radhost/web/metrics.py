"""`/metrics`, in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from radhost.web.situation import Situation

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
_CAUSES = "silent", "dead_tube", "noise", "port", "database", "delivery", "output"

_Sample = tuple[Mapping[str, object], float]


def metrics_text(situation: Situation, stalled_s: float) -> str:
    return "".join(f"{line}\n" for family in _families(situation, stalled_s) for line in family)


def _families(situation: Situation, stalled_s: float) -> Iterator[Iterator[str]]:
    glance, names = situation.glance(), situation.site.nodes if situation.site else {}
    nodes = [
        ({"node": n, "name": (n in names and names[n].name) or ""}, one)
        for n, one in glance.nodes.items()
    ]
    current = [(labels, one) for labels, one in nodes if glance.is_heard(one)]
    causes = Counter(one["cause"] for one in glance.outages)
    yield _family("alarms_open", "Incidents that are going on.", [({}, len(glance.open_alarms))])
    yield _family(
        "alarms_unacknowledged", "Incidents that wait for an operator.", [({}, glance.waiting)]
    )
    yield _family("alarms_total", "Incidents so far.", [({}, glance.last_alarm)])
    yield _family("stalled_seconds", "Since the listener's loop last turned.", [({}, stalled_s)])
    yield _family(
        "outages", "Outages that are going on.", [({"cause": c}, causes[c]) for c in _CAUSES]
    )
    yield _family(
        "node_up",
        "1 if the node is watching.",
        ((labels, one["state"] in ("watching", "inside")) for labels, one in nodes),
    )
    yield _family(
        "node_last_heard_timestamp_seconds",
        "When the node was last heard.",
        ((labels, one["heard"]) for labels, one in nodes if one["heard"] is not None),
    )
    yield _family(
        "node_pulses_per_second",
        "The node's count rate, over about two minutes.",
        ((labels, rate) for labels, one in current if (rate := one.get("rate")) is not None),
    )
    yield _family(
        "node_dose_rate_sieverts_per_second",
        "The same as a dose rate, where the tube is known.",
        ((labels, one["dose"]["usvh"] / 3.6e9) for labels, one in current if one["dose"]),
    )


def _family(name: str, meaning: str, samples: Iterable[_Sample]) -> Iterator[str]:
    yield f"# HELP radhost_{name} {meaning}"
    yield f"# TYPE radhost_{name} {'counter' if name.endswith('_total') else 'gauge'}"
    for labels, value in samples:
        pairs = ",".join(f'{key}="{str(text).translate(_ESCAPES)}"' for key, text in labels.items())
        yield f"radhost_{name}{f'{{{pairs}}}' if pairs else ''} {value:.13g}"
