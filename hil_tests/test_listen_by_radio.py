"""`radhost listen` as a process, with a simulated site on LoRa behind its port in real time."""

import os
import random
import select
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from hil_tests.rigs import Radhost
from radhost.links.keys import Keyring
from radhost.model.pulses import PulseTrain
from radhost.sim.air import Air, Impairments
from radhost.sim.emulate import pseudo_terminal
from radhost.sim.modems import ReyaxModem
from radhost.sim.radio_boards import GatewayBoard, NodeBoard
from radhost.sim.radio_link import RadioLink
from radnode.settings import Settings
from radproto.radio import Channel

PULSES = 1.5 * np.arange(1, 200)  # With a threshold of one, each is a pass.


@contextmanager
def site(path, kind, secret):
    """Gives the UTC at which it started."""
    air, rng, is_over = Air(Impairments(), 1), random.Random(1), threading.Event()
    link = RadioLink(kind, Channel("us915"))
    with pseudo_terminal(path) as terminal:

        def to_host(data):
            with suppress(BlockingIOError):
                os.write(terminal, data)

        if kind == "lora":
            end = GatewayBoard(air, Settings({"role": "gateway", **link.settings()}), rng, to_host)
        else:
            end = ReyaxModem(air.antenna(), link.channel, 115200)
            end.on_output = lambda: to_host(end.read() or b"")
        settings = Settings({"node": 7, "threshold": 1, "hold_ms": 0, **link.settings()})
        NodeBoard(air, settings, 1, PulseTrain(PULSES), secret, rng)
        started = time.time()

        def keep_time():
            while not is_over.is_set():
                is_readable = select.select([terminal], [], [], 0.0005)[0]
                air.run_until(time.time() - started)
                if is_readable:
                    end.write(os.read(terminal, 4096))

        thread = threading.Thread(target=keep_time)
        thread.start()
        try:
            yield started
        finally:
            is_over.set()
            thread.join()


@pytest.mark.parametrize("flags", [[], ["--modem", "reyax", "--region", "us915"]])
def test_a_keyed_node_is_heard_on_time_until_it_is_revoked(tmp_path, keys_path, flags):
    keys = Keyring.new()
    keys.save(keys_path)
    with (
        site(tmp_path / "tty", "reyax" if flags else "lora", keys.node_secret(7)) as started,
        Radhost(tmp_path, "listen", "tty", *flags) as listener,
    ):
        first = listener.wait_for("pass")
        assert listener.wait_for("gateway", up=True)["frequency"] == 903_000_000
        keys.nodes[7] = "revoked"
        keys.save(keys_path)
        in_force_at = time.time() + 2  # The listener looks at the key file once a second.
        listener.wait_for("rejects", claimed=7)
        time.sleep(max(in_force_at + 4.5 - time.time(), 0))  # The node makes three more passes.
        assert listener.stop()[0] == 0
    assert np.abs(PULSES - (first["enter"] + 0.5 - started)).min() < 0.02
    assert (first["keyed"], first["rssi"] < 0) == (True, True)
    assert listener.of("rejects")[-1]["revoked"] > 0
    told = [one["t"] for one in listener.of("enter") + listener.of("status")]
    assert max(told + [one["exit"] for one in listener.of("pass")]) < in_force_at
