"""Work on a table one block of rows at a time: on threads, or on Dask's scheduler."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from . import checks, lazy
from .checks import EPS, Array

T = TypeVar("T")
CACHE = 2**17  # numbers in a block that stays in the processor's cache
WIDE = 1000  # columns from which BLAS's own threads do better than one for each block
_threads_taken = threading.Lock()


@dataclass(frozen=True, eq=False)
class Rows:
    """Attributes, labels and weights of matching shapes. `checked` looks at their values."""

    x: Array
    f: Array
    weight: Array
    first: int = 0  # the number of the first row, for error messages
    grain: Array | float = EPS  # the relative rounding of each column of x

    @classmethod
    def of(cls, x: Any, f: Any, sample_weight: Any) -> "Rows":
        """Take a user's arguments. NumPy arrays are not copied, and Dask arrays not computed."""
        convert = lazy.numbers if lazy.is_dask(x) else checks.numbers
        table = checks.shaped(convert(x, "x"), "x")

        def column(values: Any, name: str, default: float) -> Array:
            if values is None:
                return lazy.full(table, default)
            return checks.column(convert(values, name), name, len(table))

        label, weight = column(f, "f", 0), column(sample_weight, "sample_weight", 1)
        return cls(table, label, weight, 0, checks.grain(x))

    def __getitem__(self, rows: Any) -> "Rows":
        numbered = isinstance(rows, np.ndarray) and rows.dtype != bool and self.x.flags.c_contiguous
        x = self.x.take(rows, axis=0) if numbered else self.x[rows]  # twice as fast
        return Rows(x, self.f[rows], self.weight[rows], self.first, self.grain)

    def split(self, size: int) -> list["Rows"]:
        """Return views of at most `size` rows each."""
        starts = range(0, len(self.x), size)
        return [replace(self[k : k + size], first=self.first + k) for k in starts]

    def checked(self) -> "Rows":
        """Refuse NaN, infinity and negative weights, and leave out rows of weight zero."""
        checks.finite(self.x, "x", self.first)
        checks.finite(self.f, "f", self.first)
        keep = checks.nonnegative(self.weight, self.first) > 0
        return self if keep.all() else self[keep]

    def reduce(self, function: Callable[["Rows"], T], combine: Callable[[T, T], T]) -> T:
        """Return `function` of rows in memory; of Dask rows, `combine` its value on each chunk."""
        if not lazy.is_dask(self.x):
            return function(self)
        grain = self.grain
        task = lazy.delayed(lambda *parts: function(replace(Rows(*parts), grain=grain)))
        tasks = (task(*parts) for parts in lazy.chunks(self.x, self.f, self.weight))
        return fold(tasks, lazy.delayed(combine)).compute()  # type: ignore[no-any-return]


def block_rows(width: int) -> int:
    """Return how many rows of `width` numbers to take at a time."""
    return max(512, CACHE // width, width)


def fold(items: Iterable[T], combine: Callable[[T, T], T]) -> T:
    """Combine a stream as a balanced tree, so that rounding and memory grow with its logarithm."""
    stack: list[T] = []
    for count, item in enumerate(items, 1):
        while count % 2 == 0:
            item, count = combine(stack.pop(), item), count // 2
        stack.append(item)
    if not stack:
        raise ValueError("there are no rows")
    while len(stack) > 1:
        stack[-2:] = [combine(*stack[-2:])]
    return stack[0]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def unthreaded(rows: int, width: int) -> Iterator[None]:
    """Keep BLAS to one thread, if a table of this size is small.

    Threads gain nothing there, and beside any other busy thread each call waits for a core.
    """
    small = width < 256 and rows * width**2 < 5e7
    if not (small and _threads_taken.acquire(blocking=False)):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _threads_taken.release()


def parallel(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """Map in order, on as many threads as BLAS may use, each with a single-threaded BLAS.

    OpenBLAS's own threads have one limit for the process, so only one caller at a time gets
    threads, and others run in their own. OpenMP and MKL have a limit for each thread.
    """
    if len(items) < 2 or not _threads_taken.acquire(blocking=False):
        return list(map(function, items))
    try:
        threads = max((library["num_threads"] for library in _blas().info()), default=1)
        if threads == 1:
            return list(map(function, items))
        alone = partial(_blas().limit, limits=1)
        with alone(), ThreadPoolExecutor(threads, initializer=alone) as pool:
            return list(pool.map(function, items))
    finally:
        _threads_taken.release()


def spread(
    function: Callable[[Any], T], blocks: Sequence[Any], combine: Callable[[T, T], T], width: int
) -> T:
    """Combine `function` of each block, in up to 16 `parallel` runs of blocks.

    Results are matrices of about `width` columns. Large ones are not held 16 at a time, and
    BLAS's own threads serve them well.
    """
    if width > WIDE:
        return reduce(combine, map(function, blocks))
    step = -(-len(blocks) // 16)
    runs = [blocks[k : k + step] for k in range(0, len(blocks), step)]
    return fold(parallel(lambda run: fold(map(function, run), combine), runs), combine)


def rowwise(
    function: Callable[[Array, int], Sequence[Array]],
    x: Any,
    shapes: Sequence[tuple[int, ...]],
    width: int,
) -> list[Array]:
    """Stack the arrays that `function(block, first row)` returns.

    `shapes` are those of one row of each array. The function works with `width` numbers a row.
    """
    size = block_rows(width)

    def stacked(rows: Array, first: int) -> list[Array]:
        results = [np.empty((len(rows), *shape)) for shape in shapes]

        def fill(start: int) -> None:
            parts = function(rows[start : start + size], first + start)
            for result, part in zip(results, parts, strict=True):
                result[start : start + size] = part

        spread(fill, range(0, len(rows), size), lambda *_: None, width)
        return results

    return lazy.rowwise(stacked, x, shapes) if lazy.is_dask(x) else stacked(x, 0)
