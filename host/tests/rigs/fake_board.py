"""A board behind a stand-in for pyserial. It speaks the raw REPL, and runs what it is sent.

That code runs on CPython, against a `FakeDisk`. A main.py that imports radnode is not run: the
board notes what it would have loaded, and starts the real node logic with the settings on disk.
"""

import builtins
import errno
import json
import time
from types import SimpleNamespace
from unittest import mock

import numpy as np
import serial

from host.tests.rigs.fake_disk import FakeDisk, PowerCut
from radhost.cli import main
from radhost.links.buffers import Buffers
from radhost.model.pulses import PulseTrain
from radhost.sim.virtual import VirtualNode
from radnode import ticks
from radnode.board import storage
from radnode.links.framed import FramedLink
from radnode.radio.gateway import Gateway
from radnode.settings import Settings
from radnode.settings.radio import MODEMS
from radproto import messages
from radproto.radio import MOST_BYTES

_PROMPT = b'\r\nMicroPython\r\nType "help()" for more information.\r\n>>> '
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_PINS = 30
_RP2040_WATCHDOG_CLEAR = 0x4005B000
_COMMANDS_PER_BITE = 8


class _Reset(BaseException):
    pass


LARGEST_PIECE = 4096  # Of its heap. After a copy, an emulated Pico has not had one of 7,408 bytes.


class FakeBoard:
    def __init__(self, files=None, pulses=(0.5,), **disk):
        self.disk = FakeDisk(files, **disk)
        self.port_name, self.next_port_name = "fake0", None
        self.name, self.version, self.platform, self.mpy = "micropython", (1, 25, 0), "rp2", 0x1306
        self.has_viper, self.lacks = True, ()
        self.machine = "Fake board with RP2040"
        self.crash = None  # What the node raises as it starts.
        self.is_deaf = False
        self.has_radio = True
        self.bite_in = None  # Commands until the watchdog resets the board.
        self.starts = []  # The files on the disk, each time that a node started.
        self.resets = self.opens = 0
        self.node = None
        self.output = bytearray()
        self._pulses = np.array(pulses, dtype=float)
        self._boot()

    def reset(self):
        self.resets += 1
        self.bite_in = None
        self.port_name = self.next_port_name or self.port_name
        self._boot()

    def step(self, received=b""):
        if self.node:
            sent = self.node.run_to(self.node.uptime_us + 1_000_000, received)
            self.output += b"" if self._is_on_uart else sent

    def receive(self, data):
        if self.is_deaf:
            return
        if self.node and b"\x00\r\x03" not in data:
            self.step(data)
            return
        self.node = None
        if self._mode == "paste" and min(data) > 4:
            self._line += data
            return
        resets = self.resets
        for byte in data:
            if resets == self.resets and not self.node:
                self._type(bytes([byte]))

    def _type(self, key):
        if self._mode == "paste" and key == b"\x04":
            self._mode = "raw"
            self._command(b"\x04")
        elif key == b"\x03":
            self._mode, self._line = self._mode.replace("paste", "raw"), b""
        elif key == b"\x01" and self._line == b"\x05A":
            self._mode, self._line = "paste", b""
            self.output += b"R\x01\xff\x7f"
        elif key in (b"\x01", b"\x02"):
            self._mode, self._line = "raw" if key == b"\x01" else "friendly", b""
            self.output += _RAW_PROMPT if key == b"\x01" else _PROMPT
        elif key == b"\x04" and self._mode == "friendly":
            self.output += b"MPY: soft reboot\r\n"
            self._boot()
        elif key == b"\x04" and not self._line:
            self._names = self._fresh_names()
            self.output += b"OK\r\nMPY: soft reboot\r\n" + _RAW_PROMPT
        elif key == b"\x04":
            self._command(b"OK")
        elif self._mode != "friendly":
            self._line += key

    def _command(self, acknowledgement):
        code, self._line = self._line, b""
        self.output += acknowledgement
        if self.bite_in is not None:
            self.bite_in -= 1
        if self.bite_in == 0:
            self.reset()
        elif (error := self._run(code)) is not None:
            self.output += b"\x04" + error + b"\x04>"

    def _run(self, code):
        """Gives what it raised, or None if the board reset."""
        try:
            exec(code, self._names)
        except (_Reset, PowerCut):
            self.reset()
            return None
        except Exception as error:
            return _traceback(f"{type(error).__name__}: {error}")
        return b""

    def _boot(self):
        self._mode, self._line, self.node = "friendly", b"", None
        self._names = self._fresh_names()
        program = self.disk.entries.get("main.py", b"")
        if b"radnode" in program:
            self._start_node()
        elif (error := self._run(program)) is not None:
            self.output += error + _PROMPT

    def _start_node(self):
        self.starts.append(self.disk.files())
        if self.crash:
            self.output += _traceback(self.crash) + _PROMPT
            return
        for name in ("settings.json", "settings.good"):
            try:
                settings = Settings(json.loads(self.disk.entries[name]))
                for setting, pin in settings.in_force().items():
                    if setting.endswith("pin") and (pin or 0) >= _PINS:
                        raise ValueError(f"this board has no usable pin {pin}")
                secret = self._load_key(settings.node) if settings.is_keyed() else None
                break
            except (KeyError, TypeError, ValueError) as error:
                if name == "settings.json":
                    self.output += f"radnode: {name}: {error}\r\n".encode()
        else:
            self.output += _PROMPT
            return
        if settings.lora() or settings.wifi:
            self._start_on_radio(settings)
            return
        self.node = VirtualNode(settings, len(self.starts), PulseTrain(self._pulses), 0.0, secret)
        self.node.node.standing_faults = messages.OLD_SETTINGS * (name == "settings.good")
        self._is_on_uart = settings.uart is not None
        if self._is_on_uart:
            line = f"radnode: node {settings.node} is running on UART {settings.uart}\r\n"
            self.output += line.encode()

    def _load_key(self, node):
        with mock.patch.object(storage, "open", self.disk.open, create=True):
            return storage.load_key(node)

    def _start_on_radio(self, settings):
        self._is_on_uart = False
        self.node = SimpleNamespace(uptime_us=0, run_to=lambda *_: b"")
        if settings.wifi:
            line = f"node {settings.node} is running on Wi-Fi"
            line += "" if self.has_radio else ", but has not joined"
        elif settings.role == "node":
            line = f"node {settings.node} is running on LoRa"
            line += "" if self.has_radio else ", but its radio does not answer"
        elif settings.uart is not None and settings.radio not in MODEMS:
            line = f"the gateway is running on UART {settings.uart}"
        else:
            self.node = _Gateway(settings, self.has_radio)
            return
        self.output += f"radnode: {line}\r\n".encode()

    def _fresh_names(self):
        def load(name, *rest):
            if name in self.lacks:
                raise ImportError(name)
            return self._module(name) or __import__(name, *rest)

        def show(text):
            if len(text) > LARGEST_PIECE:
                raise MemoryError
            self.output += text.encode() + b"\r\n"

        def run(code, names):
            names["__builtins__"] = own
            exec(code, names)

        own = vars(builtins) | {"__import__": load, "open": self.disk.open, "print": show}
        own["exec"] = run
        own["micropython"] = SimpleNamespace(**{"viper": id} if self.has_viper else {})
        return {"__builtins__": own, "__name__": "__main__"}

    def _module(self, name):
        board, machine = self, self.machine

        class Memory:
            def __setitem__(self, address, value):
                if (address, value) == (_RP2040_WATCHDOG_CLEAR, 1 << 30):
                    board.bite_in = None

        def feed():
            self.bite_in = _COMMANDS_PER_BITE

        def reset():
            raise _Reset

        if name == "os":
            uname = SimpleNamespace(machine=machine)
            return SimpleNamespace(**vars(self.disk.os), uname=lambda: uname)
        if name == "sys":
            facts = {"name": self.name, "version": self.version, "_mpy": self.mpy}
            implementation = SimpleNamespace(**facts, _machine=machine)
            return SimpleNamespace(implementation=implementation, platform=self.platform)
        if name == "machine":
            watchdog = SimpleNamespace(feed=feed)
            return SimpleNamespace(
                reset=reset, mem32=Memory(), WDT=lambda timeout: feed() or watchdog
            )
        stand_ins = {"time": {"sleep": id}, "select": {"poll": None}}
        return SimpleNamespace(**stand_ins[name]) if name in stand_ins else None


class _Gateway:
    """The real logic, with a radio that hears nothing."""

    def __init__(self, settings, is_up):
        channel = settings.lora().channel()
        radio = SimpleNamespace(most_bytes=MOST_BYTES, resets=0, is_up=is_up, lead_us=0)
        radio.airtime_us, radio.poll, radio.ready = channel.airtime_us, lambda _: None, bool
        self.uptime_us, self._wire = 0, Buffers()
        link = FramedLink(self._wire)
        self._logic = Gateway(channel, 1, lambda: self.uptime_us & ticks.MASK, radio, link)

    def run_to(self, uptime_us, received=b""):
        self.uptime_us, self._wire.incoming, self._wire.outgoing = uptime_us, received, b""
        self._logic.step()
        return self._wire.outgoing


def _traceback(last_line):
    return f'Traceback (most recent call last):\r\n  File "x", line 1\r\n{last_line}\r\n'.encode()


class _Serial:
    """As over USB, a reset ends it, and what was said before it opened is lost."""

    baudrate, timeout = 115200, 0.1

    def __init__(self, name, bench):
        self._name, self._boards = name, bench.boards

    def __setattr__(self, name, value):
        is_setting = name[0] != "_" and name not in ("dtr", "rts")
        assert not (is_setting and hasattr(self, "_board")), f"{name} was set on an open port"
        super().__setattr__(name, value)

    def open(self):
        self._board = next((one for one in self._boards if one.port_name == self._name), None)
        if not self._board:
            raise serial.SerialException(errno.ENOENT, "no such port")
        self._board.opens += 1
        self._resets = self._board.resets
        self.reset_input_buffer()

    def close(self):
        self._resets = None

    def reset_input_buffer(self):
        self._live().output.clear()

    def write(self, data):
        self._live().receive(data)

    def read(self, size):
        board = self._live()
        if not board.output:
            board.step()
        if not board.output:
            time.sleep(0.0005)
        data = bytes(board.output[:size])
        del board.output[:size]
        return data

    def inWaiting(self):
        return len(self._live().output)

    in_waiting = property(inWaiting)

    def _live(self):
        if self._resets != self._board.resets:
            raise serial.SerialException("the device is gone")
        return self._board


class Bench:
    """Runs radhost in this process, where the only serial ports are those of its boards."""

    def __init__(self, monkeypatch, capsys):
        self.boards = []
        self.usb = {}  # What to tell of each board that has USB ids.
        self.notes = ""
        self._capsys = capsys
        monkeypatch.setattr(serial, "serial_for_url", lambda name, *_, **__: _Serial(name, self))
        monkeypatch.setattr("serial.tools.list_ports.comports", self._comports)

    def plug(self, board, usb=None, **facts):
        self.boards.append(board)
        if usb:
            self.usb[board] = {"vid": usb[0], "pid": usb[1], **facts}
        return board

    def run(self, command, code=0):
        """Gives the records, the text, or the one line of an error."""
        assert main(command.split()) == code, self._capsys.readouterr().err
        out, self.notes = self._capsys.readouterr()
        if code:
            *_, error = self.notes.splitlines()
            assert (out, error[:9]) == ("", "radhost: ")
            return error
        return [json.loads(line) for line in out.splitlines()] if "--json" in command else out

    def flash(self, board, arguments="", code=0, timeout=1):
        self.boards = [board] if board not in self.boards else self.boards
        result = self.run(f"flash {board.port_name} --timeout {timeout} --json {arguments}", code)
        return result if code else result[0]

    def _comports(self):
        from serial.tools.list_ports_common import ListPortInfo

        ports = [ListPortInfo(board.port_name) for board in self.boards]
        for port, board in zip(ports, self.boards, strict=True):
            vars(port).update(self.usb.get(board, {}))
        return ports
