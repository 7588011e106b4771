"""The predictions file."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from ...basis.checks import Array
from ...tables import writer
from ...tables.files import replacing
from ..plots import RESULTS


def write(name: str, columns: Mapping[str, Array]) -> str:
    """Write a table to the results folder, with NaN as an empty cell. Returns its `name`."""
    rows = pl.DataFrame({k: np.asarray(v).tolist() for k, v in columns.items()}).fill_nan(None)
    with replacing(Path(os.environ.get(RESULTS, "results"), name)) as path, path.open("wb") as sink:
        sink.write(writer.header(columns))
        writer.write(sink, rows)
    return name
