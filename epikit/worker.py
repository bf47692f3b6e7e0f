"""Work in a process of its own, which is stopped when its result is no longer wanted."""

import multiprocessing
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

CAN_FORK = sys.platform == "linux"


@contextmanager
def working(work: Callable[..., None], *arguments: Any) -> Iterator[Connection]:
    """Start `work(outbox, *arguments)`, and give the other end of its pipe.

    Reading from it raises EOFError once the process has died.
    """
    context: Any = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
    inbox, outbox = context.Pipe(duplex=False)
    process = context.Process(target=work, args=(outbox, *arguments), daemon=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
        process.start()
    outbox.close()
    try:
        yield inbox
    finally:
        process.kill()
        process.join()
        inbox.close()
