"""A real Mosquitto on loopback, and listeners in this process that use it."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing, suppress

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from radhost.alarms.alerts import Alerts
from radhost.alarms.broker import Broker
from radhost.alarms.ledger import Recipients
from radhost.alarms.rules import Rules
from radhost.clock.host import HostClock
from radhost.links.wire import uplink
from radhost.listen import listener
from radhost.listen.mqtt.address import parse_address
from radhost.listen.mqtt.relay import Relay
from radhost.model.packets import Arrival
from radhost.model.tracks import USUAL_FIT
from radhost.store.database import Store
from radproto import history
from radproto.messages import Exit, History
from radproto.packet import Packet

TIMEOUT_S = 60
# When the nodes that `hear` speaks for first booted. Each later boot is 100 s after the last.
BOOTED = time.time() - 3600


def tool(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


class Mosquitto:
    """Unless told otherwise it has the stock settings, and so forgets all when it stops."""

    def __init__(self, folder):
        self.folder, self._program, self.process = folder, tool("mosquitto"), None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, *settings):
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", *settings]
        if not any(line.startswith("password_file") for line in settings):
            lines.append("allow_anonymous true")
        config, log = self.folder / "mosquitto.conf", self.folder / "mosquitto.log"
        config.write_text("\n".join([*lines, "set_tcp_nodelay true", ""]))
        with log.open("w") as output:
            self.process = subprocess.Popen([self._program, "-c", config], stderr=output)
        wait_until(lambda: " running" in log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()
        return self

    def close(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def passwords(self, **users):
        path = self.folder / "passwords"
        path.write_text("")
        for user, password in users.items():
            subprocess.run([tool("mosquitto_passwd"), "-b", path, user, password], check=True)
        return f"password_file {path}"

    def acl(self, *lines):
        (self.folder / "acl").write_text("\n".join([*lines, ""]))
        return f"acl_file {self.folder / 'acl'}"


class Onlooker:
    """Any other client, as Node-RED would be."""

    def __init__(self, broker, topic="#"):
        self.messages, subscribed = [], threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5)
        self.client.on_message = lambda _c, _u, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.connect("127.0.0.1", broker.port)
        self.client.subscribe(topic, qos=1)
        self.client.loop_start()
        assert subscribed.wait(TIMEOUT_S)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, topic, payload):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        self.client.publish(topic, payload, qos=1).wait_for_publish(TIMEOUT_S)

    def under(self, topic):
        return [json.loads(one.payload) for one in self.messages if one.topic.startswith(topic)]


class Output:
    def of(self, kind, **fields):
        wanted = {"type": kind, **fields}.items()
        return [record for record in self.output() if wanted <= record.items()]

    def wait_for(self, kind, count=1, **fields):
        return wait_until(lambda: self.of(kind, **fields)[count - 1 :])[0]

    def wait_for_words(self, words):
        return wait_until(lambda: [r for r in self.output() if words in r.get("detail", "")])[0]


class Gateway(Output):
    """The publishing half of a listener, whose frames the test puts in the database."""

    def __init__(self, database, url, keys=None):
        self._records, self._is_closed = [], False
        self.store = Store(database, writable=True)
        address, clock = parse_address(url), HostClock()
        self.relay = Relay([], address, self.store, clock, lambda: keys, lambda: None)
        self.store.begin_run(time.time())

    def close(self):
        if not self._is_closed:
            self._is_closed = True
            with closing(self.store), closing(self.relay):
                self._records += self.relay.finish()

    def output(self):
        self._records += self.relay.take(None)
        return self._records

    def hear(self, *packets, keyed=None):
        self.store.save([stored(one, keyed) for one in packets])

    def wait_until_acknowledged(self, count):
        wait_until(lambda: self.relay.publisher.outbox.last_acknowledged() == count)


class Listener(Output):
    """`radhost listen`, on a thread."""

    def __init__(
        self, database, *ports, site=None, publish=None, keys_path=None, fitting=USUAL_FIT
    ):
        self._records, self._errors, self._stop = [], [], threading.Event()
        self.database, keys_path = database, keys_path or database.with_name("no-keys")
        broker = publish and parse_address(publish)
        job = listener.Job(ports, database, keys_path, site=site, fitting=fitting, publish=broker)
        alerts = [Alerts([Broker()], Recipients(has_broker=True), Rules(), site)] * bool(publish)
        arguments = job, self._records.append, self._stop.is_set, alerts
        self._thread = threading.Thread(target=self._run, args=arguments)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()
        self.output()

    def output(self):
        with suppress(IndexError):
            raise self._errors.pop()
        return list(self._records)

    def frames(self):
        with closing(Store(self.database, writable=False)) as store:
            return list(store.frames())

    def history(self):
        """The packets of history that it has stored."""
        packets = [frame.arrival.packet for frame in self.frames()]
        return [one for one in packets if Packet.unpack(one).kind == History.KIND]

    def _run(self, *arguments):
        try:
            listener.listen(*arguments)
        except Exception as error:
            self._errors.append(error)


def packet(message, t, node=1, boot=1):
    """Sent `t` seconds after the boot."""
    return Packet(message.KIND, node, boot, round(t * 1e4), message.pack()).pack()


def a_pass(seq, node=1):
    return packet(Exit(seq=seq, enter=seq * 10_000, duration=5000, counts=9), seq + 1, node)


def some_history(n, node=1, boot=1):
    """A wired node's frame number `n`, of two seconds with a pulse in the first."""
    message = History(first=2 * n, seconds=2)
    message.form, message.data = history.pack(2, [0], [1], [])
    return packet(message, 2 * n + 2, node, boot)


def stored(data, keyed=None):
    """As a radio would have brought it."""
    heard = uplink(data)
    sent_at = BOOTED + 100 * (heard.packet.boot - 1) + heard.packet.sent / 1e4
    return Arrival("radio", sent_at + 0.05, 0.0, None, data, sent_at, -90, 7.5, keyed), heard


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def broker(tmp_path, keep):
    return keep(Mosquitto(tmp_path))


@pytest.fixture
def gateway(tmp_path, broker, keep):
    def start(name="north", keys=None):
        return keep(Gateway(tmp_path / f"{name}.db", f"{broker.url}?name={name}", keys))

    return start


@pytest.fixture
def centre(tmp_path, broker, keep):
    def start(**options):
        listener = keep(Listener(tmp_path / "centre.db", broker.url, **options))
        listener.wait_for("port", detail="subscribed")
        return listener

    return start


FIXTURES = keep, broker, gateway, centre
