"""The choice of a simulated radio link."""

from dataclasses import dataclass, field
from typing import Literal

from radhost.links.modem_port import Modem
from radhost.sim.air import Impairments
from radhost.sim.radio_world import RadioWorld
from radnode.settings import Settings
from radproto.radio import Channel

_BAUDS = {"ebyte": 9600, "reyax": 115200}  # As they leave the factory.


@dataclass(frozen=True)
class RadioLink:
    kind: Literal["lora", "ebyte", "reyax"] = "lora"  # Chips and a gateway, or modems all round.
    channel: Channel = field(default_factory=Channel)
    impairments: Impairments = field(default_factory=Impairments)
    seed: int = 0
    status_s: int | None = None  # By default, the nodes go by their airtime.

    def settings(self) -> dict[str, object]:
        """The settings that put a board on this link."""
        channel = self.channel
        values: dict[str, object] = {
            "radio": "sx1262",
            "region": channel.region,
            "sf": channel.sf,
            "frequency_khz": channel.frequency_khz,
            "bandwidth_khz": channel.bandwidth_khz,
        }
        if self.kind != "lora":
            values |= {"radio": self.kind, "uart": 0, "baud": _BAUDS[self.kind]}
        return values

    def install(self, world: RadioWorld, port: str = "radio") -> None:
        """Gives the host its gateway or modem."""
        if self.kind == "lora":
            world.add_gateway(port, Settings({"role": "gateway", **self.settings()}))
        else:
            world.add_modem(port, Modem(self.kind, self.channel), _BAUDS[self.kind])
