"""Who may write on the page, and what. docs/reference/security.md gives the reasons."""

import hmac
import ipaddress
import json
from email.message import Message
from typing import cast
from urllib.parse import urlsplit

from radhost.model.records import RemarkRecord, seconds
from radhost.web.situation import Situation

KEY_VARIABLE = "RADHOST_OPERATOR_KEY"
SHORTEST_KEY = 12
LARGEST_REQUEST = 65536
_MOST_CHARACTERS = {"by": 60, "label": 60, "note": 2000}
_PROXIES_ADD = "Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via"


def refusal(headers: Message, peer: str, key: str | None) -> str | None:
    """Why this request may not write, if it may not."""
    # No other page can send this header without asking first, and that is never granted.
    offered = headers.get("X-Radhost-Key")
    if offered is None or headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        return "Only radhost's own page can do this."
    if key is not None:
        is_right = hmac.compare_digest(offered.encode(errors="replace"), key.encode())
        return None if is_right else "This needs the operator's key."
    host = headers.get("Host", "")
    is_direct = not any(name in headers for name in _PROXIES_ADD)
    is_own_page = headers.get("Origin", f"http://{host}") == f"http://{host}"
    if is_direct and is_own_page and is_loopback(peer) and names_loopback(host):
        return None
    return f"Only a browser on the listener's computer can do this, unless {KEY_VARIABLE} is set."


def is_loopback(address: str) -> bool:
    try:
        found = ipaddress.ip_address(address)
    except ValueError:
        return False
    return (getattr(found, "ipv4_mapped", None) or found).is_loopback


def host_name(host_header: str) -> str | None:
    try:
        return urlsplit(f"//{host_header}").hostname or "localhost"
    except ValueError:
        return None


def names_loopback(host_header: str) -> bool:
    name = host_name(host_header)
    return name is not None and (name == "localhost" or is_loopback(name))


def remarks_in(body: bytes, situation: Situation, peer: str, now: float) -> list[RemarkRecord]:
    """Raises ValueError, whose text is for the operator."""
    try:
        given = cast(dict[str, object], json.loads(body))
        pairs = [(number, rank) for number, rank in cast(list[list[object]], given["alarms"])]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise ValueError('Send JSON with "alarms", a list of [id, rank].') from None
    if given.get("session") != situation.session:
        raise ValueError("The listener has restarted. Look again, and then try again.")
    by, label, note = (_text(given, name) for name in _MOST_CHARACTERS)
    remarks: list[RemarkRecord] = []
    for number, rank in pairs:
        alarm = situation.alarm(number) if type(number) is int else None
        if alarm is None or type(rank) is not int or not 0 <= rank <= alarm.get("rank", 0):
            raise ValueError("There is no such alarm, or it has no such rank.")
        who, t = by or f"someone at {peer}", seconds(now)
        remarks.append(
            RemarkRecord(
                type="remark", alarm=alarm["id"], t=t, by=who, rank=rank, label=label, note=note
            )
        )
    if not remarks:
        raise ValueError("Name at least one alarm.")
    return remarks


def _text(given: dict[str, object], name: str) -> str | None:
    value, most = given.get(name), _MOST_CHARACTERS[name]
    if value is None:
        return None
    if not isinstance(value, str) or len(value) > most:
        raise ValueError(f'"{name}" is a text of at most {most:,} characters.')
    return value.encode(errors="replace").decode().strip()  # JSON can hold half a surrogate pair.
