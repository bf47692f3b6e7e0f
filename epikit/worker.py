"""Work in a process of its own, which is stopped when its result is no longer wanted."""

import multiprocessing
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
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


def limit_memory(megabytes: int) -> None:
    """Let this process take so much more than it has, where the system can enforce that."""
    if sys.platform == "linux":
        import resource

        pages = int(Path("/proc/self/statm").read_text().split()[5])
        limit = pages * resource.getpagesize() + (megabytes << 20)
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
