"""The fitting process: it reads a job and then requests on standard input, and writes results."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

from radhost.tracking.blas import use_one_thread


def main() -> None:
    # Ctrl-C reaches the whole process group, and the listener still wants its last fit.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    use_one_thread()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    from radhost.store.database import Store
    from radhost.tracking.estimator import Estimator
    from radhost.tracking.live import Tracking

    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(inbox,), daemon=True).start()
    try:
        try:
            database, site, method, model = inbox.get()
            store = Store(database, writable=False)
            tracking = Tracking(store, site, Estimator(site.nodes, method, model))
            while True:
                answers.write(pickle.dumps(tracking.answer(inbox.get())))
                answers.flush()
        except Exception as error:
            answers.write(pickle.dumps(f"{type(error).__name__}: {error}"))
            answers.flush()
    finally:
        os._exit(1)  # An orderly exit would trip over the thread that holds standard input.


def _read(inbox: "queue.SimpleQueue[Any]") -> None:
    """However the listener dies, the pipe closes, and that ends even a fit in progress."""
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
