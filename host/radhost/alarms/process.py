"""Runs a shell command once, and kills it and all that it started at its deadline."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

_POLL_S = 0.002, 0.05  # The pause between looks at the command grows from one to the other.
_KEPT_BYTES = 4096  # Only the end of its output is kept.
_READ_BYTES, _READ_PAUSE_S = 65536, 0.002  # A flood of output then costs the listener little.
_LAST_OUTPUT_S = 0.2  # How long its output may take to arrive after it has ended.
_NOT_FOUND = 127  # The shell's exit status for a program that does not exist.
_PLAIN_FIRST_WORD = re.compile(r"\s*([\w./-]+)(\s|$)")


@dataclass(frozen=True)
class Outcome:
    problem: str | None  # It completes "the command ...", and is None after a success.
    output: str = ""


def run(
    command: str, data: bytes, variables: Mapping[str, str], is_overdue: Callable[[], bool]
) -> Outcome:
    """`data` is its standard input, which it need not read."""
    try:
        process = subprocess.Popen(
            command,
            shell=True,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, **variables},
            start_new_session=True,  # It can be killed whole, and Ctrl-C does not reach it.
        )
    except (OSError, ValueError) as error:
        return Outcome(f"could not start ({error})")
    output, pause_s = bytearray(), _POLL_S[0]
    reader = threading.Thread(target=_read, args=(process.stdout, output), daemon=True)
    try:
        reader.start()
        threading.Thread(target=_feed, args=(process.stdin, data), daemon=True).start()
        while (is_running := _is_running(process)) and not is_overdue():
            time.sleep(pause_s)
            pause_s = min(1.5 * pause_s, _POLL_S[1])
    except RuntimeError as error:  # The system has no more threads to give.
        _kill(process)
        return Outcome(f"could not start ({error})")
    status = process.poll()
    if is_running:
        _kill(process)
    reader.join(_LAST_OUTPUT_S)
    return Outcome(_problem(status), bytes(output).decode(errors="replace"))


def missing_program(command: str) -> str | None:
    """The command's first word, if it is plainly a program's name that the shell cannot find."""
    first = _PLAIN_FIRST_WORD.match(command)
    if first is None or sys.platform == "win32":
        return None
    asked = ["/bin/sh", "-c", 'command -v -- "$1"', "sh", first[1]]
    is_known = not subprocess.run(asked, capture_output=True, check=False).returncode
    return None if is_known else first[1]


def _problem(status: int | None) -> str | None:
    if status is None:
        return "took too long, and was killed (see --alarm-timeout)"
    if status < 0:
        return f"was ended by signal {-status}"
    if status == _NOT_FOUND:
        return "was not found"
    return f"ended with status {status}" if status else None


def _is_running(process: "subprocess.Popen[bytes]") -> bool:
    """Its background processes count too, since they could otherwise pile up without limit."""
    if process.poll() is None:
        return True
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, 0)
            return True
    return False


def _kill(process: "subprocess.Popen[bytes]") -> None:
    # A process that changed its user, as by sudo, may be beyond reach.
    with suppress(OSError, subprocess.TimeoutExpired):
        if sys.platform == "win32":
            whole_tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
            subprocess.run(whole_tree, capture_output=True, check=False)
        else:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait(1)


def _feed(pipe: IO[bytes], data: bytes) -> None:
    with suppress(OSError), pipe:
        while data:
            data = data[pipe.write(data) :]


def _read(pipe: IO[bytes], kept: bytearray) -> None:
    with suppress(OSError), pipe:
        while data := pipe.read(_READ_BYTES):
            kept[:] = (kept + data)[-_KEPT_BYTES:]
            time.sleep(_READ_PAUSE_S)
