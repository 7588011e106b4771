import numpy as np
import pytest
from helpers import close
from numpy.polynomial import chebyshev
from PIL import Image

import rnlib
from rnlib.book import data


@pytest.mark.parametrize("pixels", [(17, 23), (9, 6), (1, 12), (30, 3)])
@pytest.mark.parametrize("basis", [{"shape": (5, 7)}, {"shape": (1, 1)}, {"degree": 6}])
def test_equals_the_general_fit(rng, pixels, basis):
    image = rng.random(pixels)
    row, column = (2 * k.ravel() / n - 1 for k, n in zip(np.indices(pixels), pixels, strict=True))
    if "shape" in basis:
        x = chebyshev.chebvander2d(row, column, np.subtract(basis["shape"], 1))
    else:
        x = np.c_[row, column]
    model = rnlib.fit(x, image.ravel(), degree=basis.get("degree", 1))
    fast, general = rnlib.interpolate_image(image, **basis), model.evaluate(x)
    assert fast.basis_size == len(model.nodes)
    for name in ("f_rn", "f_ls", "christoffel"):
        close(getattr(fast, name).ravel(), getattr(general, name))


def test_full_basis_returns_the_image(rng):
    image = rng.random((40, 64))
    close(rnlib.interpolate_image(image, shape=(100, 100)).f_rn, image)


def test_full_size_pixels_against_their_definition():
    image = data.picture()
    result = rnlib.interpolate_image(image, degree=69)
    assert (image.shape, result.basis_size) == ((512, 512), 2485)
    p = np.linalg.qr(chebyshev.chebvander(np.linspace(-1, 1, 512), 69))[0]
    inside = np.add.outer(np.arange(70), np.arange(70)) <= 69
    for row, column in [(0, 0), (256, 100), (511, 300)]:
        kernel = p @ (np.outer(p[row], p[column]) * inside) @ p.T
        close(result.f_ls[row, column], np.sum(kernel * image))
        close(result.f_rn[row, column], np.sum(kernel**2 * image) / np.sum(kernel**2))


@pytest.mark.parametrize(
    ("image", "basis", "message"),
    [
        (np.ones((4, 4, 3)), {"degree": 2}, "must be grey"),
        (np.full((4, 4), np.nan), {"degree": 2}, "NaN"),
        (np.ones((0, 4)), {"degree": 2}, "empty"),
        (np.ones((4, 4)), {}, "exactly one"),
        (np.ones((4, 4)), {"degree": 2, "shape": (2, 2)}, "exactly one"),
        (np.ones((4, 4)), {"shape": 3}, "two integers"),
        (np.ones((4, 4)), {"shape": (0, 2)}, "at least 1"),
        (np.ones((400, 400)), {"degree": 300}, "limit is 256"),
    ],
)
def test_bad_input(image, basis, message):
    with pytest.raises(ValueError, match=message):
        rnlib.interpolate_image(image, **basis)


@pytest.mark.parametrize("mode", ["P", "L", "RGB", "RGBA", "LA"])
def test_a_pillow_image_is_fitted_as_it_looks(mode):
    indices = np.uint8(np.arange(12).reshape(3, 4) % 3)
    image = Image.fromarray(indices)
    image.putpalette([200, 200, 200, 10, 10, 10, 90, 90, 90])
    result = rnlib.interpolate_image(image.convert(mode), shape=(3, 4))
    close(result.f_rn, np.array([200, 10, 90])[indices])
