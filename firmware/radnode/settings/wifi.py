"""The settings that exist only on Wi-Fi. docs/reference/wifi.md describes them."""

from radnode.settings.reader import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.settings import Settings


def check(settings: "Settings") -> None:
    network, listener = settings.wifi, settings.listener
    if network is None or listener is None:
        raise SettingsError("give both wifi and listener, or neither")
    if not (isinstance(network, str) and 0 < len(network.encode()) <= 32):
        raise SettingsError("wifi must be the network's name, as text of up to 32 bytes")
    host, _, port = str(listener).partition(":")
    parts = [int(one) if _is_number(one) else -1 for one in host.split(".") + [port]]
    if len(parts) != 5 or min(parts) < 0 or max(parts[:4]) > 255 or not 0 < parts[4] < 65536:
        raise SettingsError("listener must be an address and a port, such as 192.168.1.20:7447")
    if settings.lora() or settings.uart is not None or settings.auth == "off":
        raise SettingsError("a node on Wi-Fi needs its key, and has no radio and no uart")


def _is_number(text: str) -> bool:
    return 0 < len(text) <= 5 and not text.strip("0123456789")
