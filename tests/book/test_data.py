import numpy as np
import pytest
from helpers import close
from PIL import Image
from sklearn.datasets import load_wine

from rnlib.book import data

RAMP = np.tile(np.linspace(0, 1, 6), (4, 1))
LEVELS = np.uint8(np.round(255 * RAMP))


def test_runge_is_the_trapezoid_rule():
    x, f, weight = data.runge()
    close(x, np.linspace(-1, 1, 10_001))
    close(f, 1 / (1 + 25 * x**2))
    close(weight @ f, 0.4 * np.arctan(5))


@pytest.mark.parametrize(("part", "counts"), [("train", [303, 197]), ("test", [141, 42])])
def test_cancer_has_the_papers_classes(part, counts):
    x, f = data.cancer(part)
    assert [np.sum(f == 2), np.sum(f == 4)] == counts
    assert x.shape == (sum(counts), 9) and set(x.flat) == set(range(1, 11))


def test_wine_is_that_of_scikit_learn():
    (x, cultivar, names), other = data.wine(), load_wine()
    close(x, other.data)
    assert cultivar.tolist() == other.target.tolist() and len(names) == 13


def test_pictures_of_any_depth_load_as_grey(tmp_path):
    Image.fromarray(LEVELS).convert("RGB").save(tmp_path / "a.bmp")
    Image.fromarray(np.uint16(np.round(65535 * RAMP))).save(tmp_path / "b.png")
    Image.fromarray(np.float32(7 * RAMP - 3)).save(tmp_path / "c.tif")
    Image.fromarray(RAMP > 0.5).save(tmp_path / "d.png")
    for name in ("a.bmp", "b.png", "c.tif"):
        close(data.picture(tmp_path / name), RAMP, 1e-7)
    close(data.picture(tmp_path / "d.png"), RAMP > 0.5)


@pytest.mark.parametrize("mode", ["LA", "RGBA"])
def test_black_ink_on_nothing_is_laid_on_white(tmp_path, mode):
    Image.fromarray(np.dstack([0 * LEVELS, LEVELS])).convert(mode).save(tmp_path / "a.png")
    close(data.picture(tmp_path / "a.png"), 1 - RAMP)


@pytest.mark.parametrize("name", ["L.png", "P.png", "P.gif", "I;16.png"])
def test_a_transparent_colour_is_white(tmp_path, name):
    image = Image.fromarray(np.uint16(LEVELS) if name[0] == "I" else LEVELS)
    (image.convert("P") if name[0] == "P" else image).save(tmp_path / name, transparency=0)
    close(data.picture(tmp_path / name), np.where(RAMP == 0, 1, RAMP))


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, -1), (8, 1)])
def test_a_turned_picture_is_set_upright(tmp_path, rng, name, orientation, turns):
    levels, exif = rng.integers(0, 256, (4, 6), dtype=np.uint8), Image.Exif()
    exif[274] = orientation
    Image.fromarray(levels).save(tmp_path / name, exif=exif)
    close(data.picture(tmp_path / name), np.rot90(levels, turns) / 255)


def test_a_long_picture_is_averaged_down():
    whole = data.picture()
    close(
        data.picture(side=200)[:170, :170], whole[:510, :510].reshape(170, 3, 170, 3).mean((1, 3))
    )
    close(data.picture(side=200)[-1, -1], whole[510:, 510:].mean())
    close(data.picture(side=512), whole)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("none.png", "No such file"),
        ("text.png", "not an image"),
        ("cut.png", "truncated"),
        ("", ""),
    ],
)
def test_an_unreadable_picture_gets_one_line(tmp_path, name, cause):
    (tmp_path / "text.png").write_text("1,2,3")
    (tmp_path / "cut.png").write_bytes((data.folder() / "astronaut.png").read_bytes()[:5000])
    with pytest.raises(ValueError, match=f"{name}: .*{cause}") as error:
        data.picture(tmp_path / name)
    assert "\n" not in str(error.value)
