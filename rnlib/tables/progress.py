"""Progress on a terminal. Nothing shows for quick work, or in a pipe."""

import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

DELAY = 0.5  # seconds


def _meter(**settings: Any) -> tqdm:
    columns, rows = shutil.get_terminal_size()  # tqdm is silent on a terminal of no stated size
    return tqdm(disable=None, leave=False, delay=DELAY, ncols=columns - 1, nrows=rows, **settings)


def bar(task: str, total: int, unit: str) -> tqdm:
    """Return a bar for work that can be counted."""
    return _meter(desc=task, total=total, unit=unit, unit_scale=True)


@contextmanager
def clock(task: Callable[[], str]) -> Iterator[None]:
    """Show the current task and the time spent, for work that cannot be counted."""
    done = threading.Event()

    def tick() -> None:
        with _meter(bar_format="{desc} [{elapsed}]", miniters=0) as line:
            while not done.wait(0.2):
                line.set_description_str(task(), refresh=False)
                line.update(0)

    thread = threading.Thread(target=tick)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
