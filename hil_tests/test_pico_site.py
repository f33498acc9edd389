"""The whole firmware, as `radhost flash` installs it, on an emulated Pico with a simulated radio.

The rest of the site runs in the emulator's time. Each test takes minutes.
"""

import random

import numpy as np
import pytest

from firmware.tests.rigs.radio_rig import CHECKOUT
from hil_tests import pico_radio
from hil_tests.boards import EmulatedRig
from radhost.links.keys import Keyring, read_keys
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.sim.radio_link import RadioLink
from radhost.sim.radio_world import RadioWorld
from radhost.store.database import Store
from radnode.settings import Settings
from radproto.radio import Channel

CHANNEL = Channel("us915")  # Its slots are short, and emulated seconds are dear.
KINDS = ["reyax", "sx1262"] if CHECKOUT else ["reyax"]
PULSE_PIN, WINDOW_S, TIMEOUT_S = 6, 0.1, 1500
EPOCH = 1000.0


@pytest.fixture
def rig(tmp_path, uf2, flashed_pico):
    with EmulatedRig(tmp_path, uf2, flashed_pico) as made:
        yield made


def flash_with_radio(rig, kind, *arguments):
    with rig.port.paused() as pico:
        air = pico_radio.PicoAir(pico)
        wire = pico_radio._wire_modem if kind == "reyax" else pico_radio._wire_chip
        wire(pico, air, kind, CHANNEL)
    more = ["--set", "uart=0"] if kind == "reyax" else ["--driver", CHECKOUT]
    code, _, errors = rig.radhost("flash", "--radio", kind, "--region", "us915", *more, *arguments)
    assert code == 0, errors
    return air, RadioLink("reyax" if kind == "reyax" else "lora", CHANNEL)


def site_on(air, keys):
    station = Station(
        Store(None, writable=True), None, EPOCH + air.now, random.Random(1), keys=keys
    )
    return RadioWorld(station, EPOCH, air, 1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_radio_node_counts_while_it_sends(rig, keys_path, kind, record_property):
    settings = "--node 7 --pin 6 --threshold 1 --set hold_ms=0 --set window_ms=100 --set status_s=4"
    air, link = flash_with_radio(rig, kind, *settings.split())

    def of(wanted):
        return [record for _, record in world.records if record["type"] == wanted]

    with rig.port.paused() as pico:
        pico.set_pin(PULSE_PIN, True)
        world = site_on(air, read_keys(keys_path))
        link.install(world)
        pico.until(lambda: of("status"), TIMEOUT_S)
        # The enter leaves while these are still coming.
        times = pico.now_s + 0.05 + np.arange(12_000) / 20_000
        pico.pulse(PULSE_PIN, times.tolist(), 1e-6)
        pico.until(lambda: of("pass") and of("status")[-1]["issued"] == 2, TIMEOUT_S)
        pico.until(lambda: of("status")[-1]["queued"] == 0, TIMEOUT_S)
    [one], status = of("pass"), of("status")[-1]
    error_s = one["enter"] - EPOCH - (times[0] - WINDOW_S / 2)
    record_property("error_ms", round(1000 * error_s, 2))
    assert (one["counts"], one["keyed"], status["lost_pulses"]) == (12_000, True, 0)
    assert abs(error_s) < 0.005
    assert "radio_reset" not in status["faults"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_gateway_times_what_it_hears_and_acknowledges_it(rig, kind, record_property):
    air, link = flash_with_radio(rig, kind, "--gateway")
    keys, passes = Keyring.new(), []
    with rig.port.paused() as pico:
        world = site_on(air, keys)
        station, pulse_at = world.station, pico.now_s + 1.5
        station.connect("usb", 115200)
        values = {"node": 7, "threshold": 1, "hold_ms": 0, "window_ms": 100, **link.settings()}
        world.boot(Settings(values), 1, PulseTrain(np.array([pulse_at])), keys.node_secret(7))

        def exchange():
            if data := pico.take_output():
                _, records = station.receive([Chunk("usb", EPOCH + air.now, data)], 0)
                passes.extend(record for record in records if record["type"] == "pass")
            pico.send(station.output(EPOCH + air.now).get("usb", b""))

        air.every(0.001, exchange)
        pico.until(lambda: passes and not len(world.nodes[7].node.outbox), TIMEOUT_S)
    error_s = passes[0]["enter"] - EPOCH - (pulse_at - WINDOW_S / 2)
    record_property("error_ms", round(1000 * error_s, 2))
    assert abs(error_s) < 0.005
    assert passes[0]["rssi"] == world.nodes[7].antenna.rssi


def test_a_keyed_node_on_usb(rig, keys_path):
    code, _, errors = rig.radhost("flash", "--set", "auth=on")
    assert code == 0, errors
    code, [shown], errors = rig.radhost("config", "threshold=12")
    assert (code, shown["settings"]["threshold"]) == (0, 12), errors
    assert read_keys(keys_path).node_secret(1).hex() not in repr(shown) + errors
