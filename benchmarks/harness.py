"""Timing fragkit beside its peers: one run, one input, one thread, after a warm-up."""

import platform
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from fragkit.core.threads import thread_limit


@dataclass(frozen=True)
class Comparison:
    """One row of the table. Times are in seconds for each ``unit`` of work."""

    work: str
    unit: str
    peer: str
    peer_seconds: float
    our_seconds: float
    timed: str
    """The size of the job, and how the ratio depends on it."""
    agreement: str
    """What was checked, before timing, to show that both do the same job, and how close it was."""


def require(condition: bool, message: str) -> None:
    """Stop if the two programs disagree: their times would mean nothing."""
    if not condition:
        raise SystemExit(f"the answers differ: {message}")


def best_times(jobs: Mapping[str, Callable[[], object]], repeats: int = 3) -> dict[str, float]:
    """Each job's least processor time, s. Jobs take turns, so that all meet the same load."""
    best = dict.fromkeys(jobs, float("inf"))
    with threadpool_limits(1), thread_limit(1):
        for turn in range(repeats + 1):
            for name, job in jobs.items():
                start = time.process_time()
                job()
                if turn:
                    best[name] = min(best[name], time.process_time() - start)
    return best


def ratio(peer_seconds: float, our_seconds: float) -> str:
    """The peer's time over ours, to two digits."""
    return f"{float(f'{peer_seconds / our_seconds:.2g}'):,g}×"


def processor() -> str:
    """The processor's name and widest vectors, on which every ratio depends."""
    described = Path("/proc/cpuinfo")
    text = described.read_text() if described.exists() else ""
    facts = dict(re.findall(r"(?m)^(.+?)\s*: (.*)$", text))
    if "model name" not in facts:
        return platform.processor() or platform.machine()
    flags = facts.get("flags", "").split()
    vectors = "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else "no AVX2"
    family = f"family {facts.get('cpu family')}, model {facts.get('model')}"
    return f"{facts['model name']} ({family}; {vectors})"
