"""Shares a machine's memory and cores among the ranks that run on it."""

from __future__ import annotations

import os
from collections import Counter

import pyarrow as pa

from .. import _native
from ._world import MACHINE, gather_objects


def cores_for(own: set[int], neighbours: list[set[int]], granted: int) -> int:
    """Each of its processors counts as its share among the ranks that may use it. `granted` is less under a quota."""
    users = Counter(processor for processors in neighbours for processor in processors)
    share = sum(1 / users[processor] for processor in own)
    return max(1, int(min(share, granted / len(neighbours) if granted < len(own) else share) + 1e-9))


def share_out() -> None:
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    neighbours = [processors for machine, processors in gather_objects((MACHINE, own)) if machine == MACHINE]
    _native.share_memory(len(neighbours))
    if not os.environ.get("SIEVEGRAPH_THREADS"):
        _native.set_threads(cores_for(own, neighbours, _native.threads()))
    if len(neighbours) > 1:
        pa.set_cpu_count(_native.threads())
