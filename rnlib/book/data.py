"""The data that the notebooks use. `dataexamples/README.md` gives its origin and credit."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from ..basis.checks import Array


def folder(name: str = "dataexamples") -> Path:
    """Locate `dataexamples` or `notebooks`: inside an installed package, else in the checkout."""
    here = Path(__file__).resolve().parent
    return here / name if (here / name).is_dir() else here.parents[1] / name


def runge() -> tuple[Array, Array, Array]:
    """Return x, f = 1 / (1 + 25 x^2) and the trapezoid weights, at 10,001 points of [-1, 1]."""
    rows = np.loadtxt(folder() / "runge_function.csv", delimiter=",", comments="|")
    return rows[:, 1], rows[:, 7], rows[:, 8]


def cancer(part: str = "train") -> tuple[Array, Array]:
    """Return nine attributes and the class (2 benign, 4 malignant) of "train" or "test"."""
    suffix = {"train": "data", "test": "test"}[part]
    rows = np.loadtxt(folder() / f"breast-cancer-wisconsin_S.{suffix}", delimiter=",")
    return rows[:, 1:10], rows[:, 10]


def wine() -> tuple[Array, Array, list[str]]:
    """Return 13 measurements of 178 wines, the cultivar (0, 1 or 2), and the columns' names."""
    cells = np.loadtxt(folder() / "wine.csv", delimiter=",", dtype=str)
    cultivar = np.unique(cells[1:, -1], return_inverse=True)[1]
    return cells[1:, :-1].astype(float), cultivar, cells[0, :-1].tolist()


def picture(path: str | Path | None = None) -> Array:
    """Read an image file as grey values from 0 to 1. The default is the shipped portrait."""
    with Image.open(path or folder() / "astronaut.png") as file:
        image = ImageOps.exif_transpose(file)
        if image.mode not in ("I", "F") and not image.mode.startswith("I;16"):
            return np.asarray(image.convert("L"), dtype=float) / 255
        values = np.asarray(image, dtype=float)  # deeper than 8 bits: use the range it has
    return (values - values.min()) / (np.ptp(values) or 1)
