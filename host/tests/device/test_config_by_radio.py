"""`radhost config` with keys: through a gateway, through a modem, and on a wire."""

import json
import logging
import random
import time

import numpy as np
import pytest

from firmware.tests.node.test_control import Hardware
from radhost.cli import main
from radhost.device import conversation
from radhost.device.node_settings import channel_for
from radhost.links.keys import Keyring
from radhost.model.pulses import PulseTrain
from radhost.sim.air import Air, Impairments
from radhost.sim.modems import EbyteModem, ReyaxModem
from radhost.sim.radio_boards import GatewayBoard, NodeBoard
from radhost.sim.radio_link import RadioLink
from radhost.sim.virtual import VirtualNode
from radnode.board.storage import load_settings
from radnode.node.control import Control
from radnode.settings import Settings

NO_PULSES = PulseTrain(np.array([1e6]))
LINKS = ["wire", "lora", "ebyte", "reyax"]


class Site:
    """Stands in for the serial port, and lets simulated time pass while it is read."""

    dtr = rts = True

    def __init__(self, link, secret, sf, loss):
        self.air, self._unread, rng = Air(Impairments(loss), 1), b"", random.Random(1)
        self.baudrate = 9600 if link == "ebyte" else 115200
        self.flags = ["--node", "7", "--baud", str(self.baudrate)]
        values, self._virtual = {"node": 7, "threshold": 10, "auth": "on"}, None
        if link == "wire":
            self._virtual = VirtualNode(Settings(values), 1, NO_PULSES, 0, secret)
            self.node = self._virtual.node
            self.node.reset = 1
            self.write = self._step_wired
        else:
            radio = RadioLink(link, channel_for(link, "eu868", sf, None, None))
            settings = Settings(values | radio.settings())
            self.node = NodeBoard(self.air, settings, 1, NO_PULSES, secret, rng).node
            self._add_host_end(radio, rng)
        self.node.answer = Control(self.node, Hardware()).answer

    def _add_host_end(self, radio, rng):
        if radio.kind == "lora":
            settings = Settings({"role": "gateway", **radio.settings()})
            self.write = GatewayBoard(self.air, settings, rng, self._take).write
            return
        kind = EbyteModem if radio.kind == "ebyte" else ReyaxModem
        modem = kind(self.air.antenna(), radio.channel, self.baudrate)
        modem.on_output, self.write = lambda: self._take(modem.read() or b""), modem.write
        self.flags += ["--modem", radio.kind, "--region", "eu868", "--sf", str(radio.channel.sf)]

    def _take(self, data):
        self._unread += data

    def _step_wired(self, data=b""):
        self._take(self._virtual.run_to(round(self.air.now * 1e6), data))

    in_waiting = property(lambda self: len(self._unread))

    def read(self, size):
        self.air.run_until(self.air.now + 0.01)
        if self._virtual:
            self._step_wired()
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def reset_input_buffer(self):
        self._unread = b""

    def close(self):
        pass


@pytest.fixture
def config(keys_path, tmp_path, monkeypatch, capsys):
    keys = Keyring.new()
    keys.save(keys_path)
    monkeypatch.chdir(tmp_path)

    def run(link, *arguments, secret=None, sf=7, loss=0.0):
        site = run.site = Site(link, secret or keys.node_secret(7), sf, loss)
        monkeypatch.setattr(conversation, "open_port", lambda *_: site)
        monkeypatch.setattr(time, "monotonic", lambda: 1000 + site.air.now)
        status = main(["config", "port", *site.flags, *arguments, "--json"])
        said = capsys.readouterr()
        return json.loads(said.out)["settings"] if status == 0 else (status, said.err)

    return run


@pytest.mark.parametrize("link", LINKS)
def test_a_setting_is_changed_and_read_back_though_packets_are_lost(config, link):
    shown = config(link, "threshold=12", "hold_ms=2000", loss=0.2)
    assert (shown["threshold"], shown["hold_ms"], shown["auth"]) == (12, 2000, "on")
    assert shown == config.site.node.settings.in_force() == load_settings().in_force()


def test_the_log_shows_each_request_and_its_answer(config, caplog):
    with caplog.at_level(logging.INFO, "radhost.device"):
        config("wire", "threshold=12")
    assert [line for line in caplog.messages if line.startswith("node 7: ")][:3] == [
        "node 7: asking it to change its settings (16 bytes)",
        "node 7: done (0 bytes)",
        "node 7: asking it to read its settings (2 bytes)",
    ]


def test_a_slow_channel_is_waited_for(config):
    assert config("lora", sf=10)["sf"] == 10


@pytest.mark.parametrize("change", ["auth=off", "node=8", "role=gateway"])
def test_nothing_that_would_change_the_key_is_taken(config, change):
    assert config("lora", change) == (
        2,
        "radhost: node 7: that would change its key or role; use `radhost flash`\n",
    )


@pytest.mark.parametrize("link", ["wire", "lora"])
def test_a_wrong_or_missing_key_file_is_named_as_the_cause(config, link, keys_path):
    assert "not from this key file" in config(link, secret=bytes(range(32)))[1]
    assert "no such key file" in config(link, "--keys", "absent.json")[1]
    keys_path.unlink()
    assert "there is no key file here" in config(link)[1]


def test_a_node_that_is_not_there(config):
    assert "node 9 does not answer by radio" in config("lora", "--node", "9")[1]
