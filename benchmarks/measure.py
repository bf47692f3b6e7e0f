"""Time and peak memory, each as a share of its budget."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parent.parent


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments, **keywords)
    return time.perf_counter() - start, result


def python(*arguments: Any) -> tuple[float, float]:
    """Seconds and peak megabytes of a new Python process, with all that it starts."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], cwd=ROOT, stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        peak = max(peak, _memory([process]))
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{arguments} ended with status {process.returncode}")
    return time.perf_counter() - start, peak / 1e6


def _memory(processes: Sequence[psutil.Process]) -> int:
    try:
        return sum(p.memory_info().rss + _memory(p.children()) for p in processes)
    except psutil.NoSuchProcess:
        return 0


def report(what: str, used: float, budget: float, unit: str = "s") -> None:
    verdict = "" if used <= budget else "  OVER BUDGET"
    print(
        f"  {what:<52}{used:8.2f} {unit:<3}{used / budget:5.0%} of {budget:.4g}{verdict}",
        flush=True,
    )
