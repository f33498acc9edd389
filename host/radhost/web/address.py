"""The host and port at which the page is served, as --web-address gives them."""

import re
from dataclasses import dataclass

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8470
_FORM = re.compile(r"(?:\[(?P<v6>[\da-fA-F:.]+)\]|(?P<host>[\w.-]*))(?::(?P<port>[0-9]{1,5}))?")


@dataclass(frozen=True)
class WebAddress:
    host: str = LOOPBACK
    port: int = USUAL_PORT
    may_move: bool = False  # If the port is taken, any free one will do.

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> WebAddress:
    """Reads HOST:PORT, or either alone. Raises ValueError."""
    match = _FORM.fullmatch(f":{text}" if text.isdecimal() else text)
    if not text or not match or (port := int(match["port"] or USUAL_PORT)) > 65535:
        raise ValueError(f"{text!r} is not a PORT, a HOST or a HOST:PORT, such as 0.0.0.0:8470")
    return WebAddress(match["v6"] or match["host"] or LOOPBACK, port)
