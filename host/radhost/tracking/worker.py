"""A fitter in a process of its own, because in a thread a fit would hold Python's global lock."""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from radhost.model.site import Site
from radhost.model.tracks import FitOptions
from radhost.tracking.fitter import FitRequest, FitResult, FitterLost

log = logging.getLogger(__name__)

SILENCE_S = 20.0


class Worker:
    """A thread does all the waiting, even for the process to start."""

    def __init__(self, database: Path, site: Site, options: FitOptions) -> None:
        self._job = database.absolute(), site, options, log.getEffectiveLevel()
        self._thread = ThreadPoolExecutor(1, "fitter")
        self._guard = ThreadPoolExecutor(1, "fitter's guard")
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    def __call__(self, request: FitRequest) -> Future[FitResult]:
        return self._thread.submit(self._exchange, request)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._process is not None:
                self._process.kill()  # It writes nothing, so there is nothing to finish.
        self._thread.shutdown()
        self._guard.shutdown()
        self._end()

    def _exchange(self, request: FitRequest) -> FitResult:
        try:
            with self._lock:
                if self._is_closed:
                    raise FitterLost("the listener has stopped")
                data = b"" if self._process else pickle.dumps(self._job)
                process = self._process = self._process or _start()
            assert process.stdin
            process.stdin.write(data + pickle.dumps(request))
            process.stdin.flush()
            answer = self._answer(process)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            code = self._end()
            cause = f"could not start ({error})" if code is None else f"ended with status {code}"
            raise FitterLost(f"the fitting process {cause}") from error
        if isinstance(answer, str):
            self._end()
            raise FitterLost(f"the fitting process failed ({answer})")
        return answer

    def _answer(self, process: "subprocess.Popen[bytes]") -> FitResult | str:
        """Until that, it sends its log, and None every second to show that it is not stuck."""
        assert process.stdout
        heard = queue.SimpleQueue[bool]()  # Whether more is to come.
        guard = self._guard.submit(_kill_if_silent, process, heard)
        try:
            while not isinstance(item := pickle.load(process.stdout), FitResult | str):
                heard.put(True)
                if isinstance(item, logging.LogRecord):
                    logging.getLogger(item.name).handle(item)
            return item
        finally:
            heard.put(False)
            if guard.result():
                self._end()
                raise FitterLost(
                    f"the fitting process was stuck for {SILENCE_S:g} s, and was ended"
                )

    def _end(self) -> int | None:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:
            process.kill()
        return process.wait()


def _kill_if_silent(process: "subprocess.Popen[bytes]", heard: "queue.SimpleQueue[bool]") -> bool:
    try:
        while heard.get(timeout=SILENCE_S):
            pass
    except queue.Empty:
        process.kill()
        return True
    return False


def _start() -> "subprocess.Popen[bytes]":
    log.info("starting the fitting process")
    return subprocess.Popen(
        # It imports from where this process does, and not from its working folder.
        [sys.executable, "-P", "-m", "radhost.tracking.worker_main"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
