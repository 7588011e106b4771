"""Progress on a terminal. Nothing shows for quick work, or in a pipe."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

DELAY = 0.5  # seconds


def bar(task: str, total: int, unit: str) -> tqdm:
    """Return a bar for work that can be counted."""
    return tqdm(
        desc=task, total=total, unit=unit, unit_scale=True, disable=None, leave=False, delay=DELAY
    )


@contextmanager
def clock(task: Callable[[], str]) -> Iterator[None]:
    """Show the current task and the time spent, for work that cannot be counted."""
    done = threading.Event()

    def tick() -> None:
        form = "{desc} [{elapsed}]"
        with tqdm(bar_format=form, disable=None, leave=False, delay=DELAY, miniters=0) as line:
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
