"""Reads a broker's URL into an `Address`, with its credentials and its TLS settings.

Any part of a mistyped URL may be a password, so no error repeats it.
"""

import os
import re
import ssl
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from radhost.errors import UserError

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")  # A listener's name in the topics.

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_OPTIONS = ("name", "password_file", "ca", "cert", "key", "discovery")
_FORM = "mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX][?OPTION=VALUE&...]"
_DEFAULT_PREFIX, _DISCOVERY = "radhost", "homeassistant"
_LONGEST_TEXT = 16_000  # The characters in a user or a password. MQTT allows 65,535 bytes.
_LONGEST_PREFIX = 200


@dataclass(frozen=True)
class Address:
    label: str  # What is shown and stored. It holds no credentials.
    host: str
    port: int
    prefix: str
    name: str | None
    user: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None = field(repr=False)
    discovery: str | None = _DISCOVERY  # Home Assistant's topic prefix, unless it is turned off.


def is_broker(port: str) -> bool:
    return port.lstrip().lower().startswith(("mqtt:", "mqtts:"))


def split_ports(names: Iterable[str]) -> tuple[list[str], list[Address]]:
    """Sort the ports of a command line into serial ports and brokers."""
    ports: list[str] = []
    brokers: list[Address] = []
    for name in names:
        # No serial port has a login, so a name with one is a broker's URL with a mistyped scheme.
        if is_broker(name) or re.search(r"^[^/]*:(//)?[^@]*@", name):
            brokers.append(parse_address(name))
        else:
            ports.append(name)
    return ports, brokers


def parse_address(url: str) -> Address:
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    # Splitting at the last @ keeps a password whole even if its / ? # or @ were not escaped.
    credentials, _, place = rest.rpartition("@")
    try:
        url.encode()
        parts = urlsplit(f"//{place}", allow_fragments=False)
        host, port = parts.hostname or "", _PORTS[scheme] if parts.port is None else parts.port
        is_sound = scheme in _PORTS and port and re.fullmatch(rb"[\w.:%-]+", host.encode("idna"))
    except (ValueError, KeyError):
        raise _malformed() from None
    if not is_sound:
        raise _malformed()

    prefix = unquote(parts.path).strip("/") or _DEFAULT_PREFIX
    if re.search(r"^\$|[+#]", prefix) or not prefix.isprintable() or len(prefix) > _LONGEST_PREFIX:
        raise UserError("a broker's topic prefix is short, has no + or #, and starts with no $")
    label = f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/{prefix}"
    options = _options(label, parts.query)
    user, password = _credentials(label, credentials, options.get("password_file"))
    if scheme == "mqtt" and options.keys() & {"ca", "cert", "key"}:
        raise UserError(f"{label}: ca, cert and key are for TLS; begin with mqtts://")
    tls = _tls(label, options) if scheme == "mqtts" else None
    discovery = options.get("discovery", _DISCOVERY)
    if not NAME.fullmatch(discovery):
        raise UserError(f"{label}: discovery is off, or Home Assistant's prefix")
    place = label, host, port, prefix, options.get("name")
    return Address(*place, user, password, tls, None if discovery == "off" else discovery)


def _malformed() -> UserError:
    return UserError(f"write a broker's URL as {_FORM}")


def _options(label: str, query: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for pair in filter(None, query.split("&")):
        option, _, value = pair.partition("=")
        if option not in _OPTIONS or option in options or not value or "\0" in unquote(value):
            raise UserError(f"{label}: the options are {', '.join(_OPTIONS)}, each with one value")
        options[option] = unquote(value)
    if "name" in options and not NAME.fullmatch(options["name"]):
        raise UserError(f"{label}: a name is up to 64 letters, digits, dots, dashes or underscores")
    return options


def _credentials(label: str, text: str, file: str | None) -> tuple[str | None, str | None]:
    user, _, password = (unquote(part) for part in text.partition(":"))
    user = user or os.environ.get("RADHOST_MQTT_USER")
    if file and password:
        raise UserError(f"{label}: give a password or a password_file, not both")
    if file:
        try:
            with Path(os.path.expanduser(file)).open(encoding="utf-8-sig") as lines:
                password = lines.readline(_LONGEST_TEXT + 1).rstrip("\r\n")
        except OSError as error:
            raise UserError(f"{label}: its password_file: {error.strerror}") from None
        except UnicodeError:
            password = ""
        if not password:
            raise UserError(f"{label}: its password_file does not begin with a line of text")
    if password and not user:
        raise UserError(f"{label}: a password needs a user, as USER@HOST or in RADHOST_MQTT_USER")
    if not user:
        return None, None
    password = password or os.environ.get("RADHOST_MQTT_PASSWORD", "")
    if max(len(user), len(password)) > _LONGEST_TEXT or re.search(
        "[\ud800-\udfff]", user + password
    ):
        raise UserError(f"{label}: the user or the password is too long, or is not UTF-8")
    return user, password or None


def _tls(label: str, options: dict[str, str]) -> ssl.SSLContext:
    """With `ca`, that authority alone is trusted. The host's name is always checked."""
    ca, cert, key = (
        os.path.expanduser(options[name]) if name in options else None
        for name in ("ca", "cert", "key")
    )
    for path in filter(None, (ca, cert, key)):
        try:
            Path(path).open("rb").close()
        except OSError as error:
            raise UserError(f"{label}: {path}: {error.strerror}") from None

    def refuse_to_prompt() -> str:
        raise UserError(f"{label}: {key or cert} has a passphrase; remove it with `openssl pkey`")

    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise UserError(f"{label}: {ca} holds no PEM certificate") from None
    if key and not cert:
        raise UserError(f"{label}: a key needs its cert")
    if cert:
        try:
            context.load_cert_chain(cert, key, refuse_to_prompt)
        except OSError:
            raise UserError(
                f"{label}: cert and key are not a PEM certificate and its key"
            ) from None
    return context
