"""`emulate` stands in for a site in full."""

import subprocess
import sys

from host.tests.rigs.mqtt_rig import wait_until


def test_its_nodes_are_keyed_and_take_new_settings(tmp_path, save, radhost, service):
    save("".join(f"{t}.5\n" for t in range(300)), "log")
    given = "emulate 4=log --threshold 9 --port tty --keyed --keys keys.json"
    with subprocess.Popen([sys.executable, "-m", "radhost", *given.split()]) as emulator:
        try:
            wait_until((tmp_path / "tty").exists)
            radhost("config tty --keys keys.json --node 4 threshold=14")
            refusal = radhost("config tty --keys keys.json --node 4 pin=9", code=2)
            status = service("tty").wait_for("status")
        finally:
            emulator.terminate()
    assert "an emulated node cannot" in refusal
    assert (status["node"], status["threshold"], status["keyed"]) == (4, 14, True)
