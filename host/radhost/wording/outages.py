"""An outage in a few words."""

from radhost.model.records import OutageRecord
from radhost.model.site import Site
from radhost.wording.alarms import lasting, node_name

_CAUSES = {
    "silent": "is silent",
    "dead_tube": "has a dead tube",
    "noise": "counts only noise",
    "port": "is lost",
    "listener": "is off",
    "database": "cannot be written",
    "delivery": "is failing",
    "output": "is not being read",
}


def subject_of(outage: OutageRecord, site: Site | None) -> str:
    if outage["node"] is not None:
        return f"Node {node_name(outage['node'], site)}"
    if outage["cause"] == "delivery":
        return f"Delivery by {outage['port']}"
    return f"Port {outage['port']}" if outage["port"] else f"The {outage['cause']}"


def state_of(outage: OutageRecord) -> str:
    return _CAUSES.get(outage["cause"], "is down")


def outage_line(outage: OutageRecord, site: Site | None) -> str:
    subject, state = subject_of(outage, site), state_of(outage)
    if outage["end"] is None:
        return f"{subject} {state}: {outage['detail']}"
    back = f"{subject} is back after {lasting(outage['end'] - outage['start'])}"
    return f"{back}; {outage['detail']}" if outage["cause"] == "listener" else back
