"""The fitting process: it reads a job and then requests on standard input, and writes results."""

import logging
import os
import pickle
import queue
import signal
import sys
import threading
from typing import IO, Any

from radhost.tracking.blas import use_one_thread
from radhost.tracking.watchdog import LONGEST_FIT_S, Watchdog


class _Answers(logging.Handler):
    """The pipe to the listener. The log goes there too, as standard error could stall a fit."""

    def __init__(self, pipe: IO[bytes]) -> None:
        super().__init__()
        self._pipe = pipe

    def send(self, item: object) -> None:
        self._pipe.write(pickle.dumps(item))  # One call, so two threads' items do not mix.
        self._pipe.flush()

    def emit(self, record: logging.LogRecord) -> None:
        record.msg, record.args = record.getMessage(), None  # The arguments may not pickle.
        self.send(record)


def main() -> None:
    # Ctrl-C reaches the whole process group, and the listener still wants its last fit.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    use_one_thread()
    # On Windows, a Fortran library looks at standard input as it loads, and waits for any read.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    answers, sys.stdout = _Answers(sys.stdout.buffer), sys.stderr
    watchdog = Watchdog(lambda: answers.send(None), LONGEST_FIT_S)

    from radhost.store.database import Store
    from radhost.tracking.estimator import Estimator
    from radhost.tracking.live import Tracking

    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(requests, inbox), daemon=True).start()
    try:
        try:
            database, site, options, log_level = inbox.get()
            # Only the fits are logged, since the listener has already logged each frame.
            fusion_log = logging.getLogger("radhost.fusion")
            fusion_log.setLevel(log_level)
            fusion_log.addHandler(answers)
            store = Store(database, writable=False)
            tracking = Tracking(store, Estimator(site, options), watchdog.fit)
            while True:
                request = inbox.get()
                watchdog.is_awaited = True
                result = tracking.answer(request)
                watchdog.is_awaited = False
                answers.send(result)
        except Exception as error:
            answers.send(f"{type(error).__name__}: {error}")
    finally:
        os._exit(1)  # An orderly exit would trip over the thread that holds the pipe.


def _read(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    """However the listener dies, the pipe closes, and that ends even a fit in progress."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
