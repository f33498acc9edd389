"""`radhost listen --counter`, as a real process with mock counters."""

import csv
import io
import itertools
import queue
import time
from contextlib import ExitStack, closing

import pytest

from host.tests.counters.mock_counters import (
    MockGq,
    MockMightyOhm,
    MockRadPro,
    OnSocket,
    OnTerminal,
    esp_status,
)
from host.tests.rigs.mqtt_rig import Mosquitto, Onlooker, wait_until
from radhost.counters import serial_reader
from radhost.counters.broker_reader import BrokerReader
from radhost.counters.gq import Gq
from radhost.links.serial_port import PortOptions
from radhost.listen.mqtt.address import parse_address


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


def quiet():
    return itertools.cycle([1, 0, 0]).__next__


@pytest.mark.long
def test_each_kind_is_a_node_and_one_that_is_absent_or_unplugged_comes_back(
    tmp_path, keep, service, radhost
):
    rows = "".join(f"{node},{node * 50},0,0.3\n" for node in (1, 2, 3, 4))
    (tmp_path / "site.csv").write_text("node,x,y,background\n" + rows)
    broker, link = keep(Mosquitto(tmp_path)).start(), tmp_path / "ohm"
    esp = keep(Onlooker(broker, "unused"))
    esp.client.publish("ESPGeiger-1a/tele/lwt", "Online", 1, retain=True).wait_for_publish()
    gq = keep(OnTerminal(MockGq(quiet(), b"GMC-500+Re 2.42", 4), tmp_path / "gq"))
    radpro = keep(OnSocket(MockRadPro(quiet())))
    counters = [f"1=mightyohm:{link}", f"2=gq:{gq.port}", f"3=radpro:{radpro.port}"]
    counters.append(f"4=espgeiger:{broker.url}/ESPGeiger-1a")
    listener = service("--site", "site.csv", *(f"--counter={one}" for one in counters))

    assert "no such port" in listener.wait_for("port", port=str(link), connected=False)["detail"]
    ohm = keep(OnTerminal(MockMightyOhm(quiet()), link))
    listener.wait_for("status", node=4)
    esp.send("ESPGeiger-1a/tele/status", esp_status(100, 1000))
    esp_began = time.time()
    for node in (1, 2, 3):
        listener.wait_for("status", node=node)
    ohm.close()
    listener.wait_for("port", 2, port=str(link), connected=False)
    assert listener.of("alarm") == []

    began, ohm = time.time(), keep(OnTerminal(MockMightyOhm(quiet()), link))
    for one in (ohm, gq, radpro):
        one.counter.cps = itertools.chain([0, 40, 40, 40], iter(quiet(), None)).__next__
    for node in (1, 2, 3):
        found = listener.wait_for("pass", node=node)
        assert found["counts"] == pytest.approx(120, abs=2)
        assert found["enter"] == pytest.approx(began + 1, abs=2.5)
    span = int(time.time() - esp_began)
    esp.send("ESPGeiger-1a/tele/status", esp_status(100 + span, 1000 + 30 * span))
    assert listener.wait_for("enter", node=4)["t"] == pytest.approx(esp_began, abs=1.5)
    listener.wait_for("alarm")
    assert [one["end"] is None for one in listener.of("outage", port=str(link))] == [1, 0, 1, 0]

    assert listener.stop() == 0
    wait_until(lambda: not gq.counter.is_beating)
    rates = list(csv.DictReader(io.StringIO(radhost("export radhost.db --table rates"))))
    for node in "123":
        assert 120 <= sum(float(row["counts"]) for row in rates if row["node"] == node) < 135


def test_a_counter_needs_no_other_port_and_is_no_modem(tmp_path, keep, service):
    ohm = keep(OnSocket(MockMightyOhm(quiet())))
    listener = service(f"--counter=9=mightyohm:{ohm.port}", "--modem=reyax", "--region=eu868")
    assert listener.wait_for("status")["node"] == 9
    assert listener.stop() == 0


def test_the_wrong_kind_of_counter_gets_advice(keep, monkeypatch):
    monkeypatch.setattr(serial_reader, "MUTE_S", 0.2)
    port, news = keep(OnSocket(MockRadPro(quiet()))).port, queue.Queue()
    keep(serial_reader.SerialReader(port, Gq, PortOptions(), time.monotonic, news.put)).start()
    opened, mute = news.get(timeout=10), news.get(timeout=10)
    assert (opened.connected, mute.connected, mute.detail) == (True, False, Gq.advice)


def test_an_espgeiger_is_followed_through_its_own_and_its_brokers_outages(tmp_path, keep):
    broker, news = keep(Mosquitto(tmp_path)), queue.Queue()
    keep(BrokerReader(parse_address(f"{broker.url}/a/b"), time.monotonic, news.put)).start()
    assert "cannot reach it" in news.get(timeout=10).detail
    esp = keep(Onlooker(broker.start(), "unused"))
    assert "no ESPGeiger is heard" in news.get(timeout=10).detail
    for topic, payload in [
        ("status", esp_status(5, 10)),
        ("status", esp_status(7, 16)),
        ("lwt", b"Offline"),
        ("status", esp_status(9, 16)),
    ]:
        esp.send(f"a/b/tele/{topic}", payload)
    told = [news.get(timeout=10) for _ in range(6)]
    told = [one.seconds if hasattr(one, "seconds") else one.connected for one in told]
    assert told == [True, (), (3, 3), False, True, ()]
    broker.close()
    assert not news.get(timeout=10).connected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "name a PORT, or a counter"),
        ("--counter COM3", "write NODE=KIND:PORT"),
        ("--counter 1=gq:", "write NODE=KIND:PORT"),
        ("--counter 0=gq:COM3", "from 1 to 65535, not '0'"),
        ("--counter 65536=gq:COM3", "from 1 to 65535"),
        ("--counter gate=gq:COM3", "from 1 to 65535"),
        ("--counter 1=gmc:COM3", "mightyohm, gq, radpro or espgeiger, not 'gmc'"),
        ("--counter 1=gq:COM3 --counter 1=gq:COM4", "node 1 is given twice"),
        ("--counter 1=gq:COM3 --counter 2=radpro:COM3", "COM3 is given twice"),
        ("COM3 --counter 1=gq:COM3", "COM3 is given twice"),
        ("--counter 1=gq:sock://localhost:1", "'sock' not known"),
        ("--counter 1=gq:socket://localhost", "give a host and a port"),
        ("--counter 1=gq:mqtt://me:s3cret@localhost/a", "only espgeiger has a broker"),
        ("--counter 1=espgeiger:COM3", "name the broker and the counter's topic"),
        ("--counter 1=espgeiger:mqtt://me:s3cret/x@localhost/", "the counter's topic"),
        ("--counter 1=espgeiger:mqtt://me:s3cret@localhost/+", "no + or #"),
    ],
)
def test_a_mistake_is_one_clear_line_and_leaves_no_database(radhost, tmp_path, arguments, words):
    error = radhost(f"listen {arguments}", code=2)
    assert words in error
    assert "s3cret" not in error
    assert not (tmp_path / "radhost.db").exists()
