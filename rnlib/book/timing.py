"""Time and memory of a call."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple


class Timed(NamedTuple):
    """What a call returned, and its shortest time."""

    result: Any
    seconds: float


def timed(call: Callable[..., Any], *arguments: Any, repeats: int = 5, budget: float = 10) -> Timed:
    """Run a call `repeats` times, or fewer once it has used `budget` seconds."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        result = None  # free the last one first
        start = time.perf_counter()
        result = call(*arguments)
        times.append(time.perf_counter() - start)
    return Timed(result, min(times))


def megabytes(call: Callable[..., Any], *arguments: Any) -> float:
    """Return the most memory that Python and NumPy hold at once during a call, in MB."""
    tracemalloc.start()
    try:
        call(*arguments)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
