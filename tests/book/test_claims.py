import matplotlib.pyplot as plt
import numpy as np
import pytest

from rnlib.book import plots
from rnlib.book.claims import ClaimFailed, Claims
from rnlib.book.tables import rounded


@pytest.mark.parametrize(
    ("ours", "relation", "paper", "holds"),
    [
        ([1, 2.05], "=", [1, 2], True),
        ([1, 2.2], "=", [1, 2], False),
        (1.05, "<=", 1, True),
        ([0, 1.2], "<=", 1, False),
        (0.8, ">=", 1, False),
        (0.95, "<", 1, False),
        (1.2, ">", 1, True),
    ],
)
def test_a_claim_passes_under_one_verdict_only(ours, relation, paper, holds):
    book = Claims()
    book.check("(1)", "A.", ours, relation, paper, 0.1, correction="" if holds else "No.")
    assert f"1 claims: {int(holds)} reproduced, {int(not holds)} corrected" in book.table().text
    with pytest.raises(ClaimFailed, match=r"\(1\) A\."):
        book.check("(1)", "A.", ours, relation, paper, 0.1, correction="No." if holds else "")


@pytest.mark.parametrize("correction", ["", "No."])
@pytest.mark.parametrize("ours", [[np.nan, 1], [], [1, 1, 1]])
def test_nonsense_is_neither_proof_nor_counter_example(ours, correction):
    with pytest.raises(ClaimFailed):
        Claims().check("(1)", "A.", ours, "=", [1, 1], correction=correction)


def test_other_parameters_make_a_claim_not_applicable():
    book = Claims()
    book.check("(1)", "A.", 1, "=", [2, 3], when=False)
    assert "0 reproduced, 0 corrected, 1 not applicable" in book.table().text


def test_rounding_hides_noise():
    assert rounded(0.15625 + 1e-15) == rounded(0.15625 - 1e-15)
    assert rounded(-1e-17) == rounded(1e-13) == "0"


def test_a_figure_is_described_by_its_numbers():
    def text(scale):
        figure, axes = plt.subplots()
        axes.plot(scale * np.sin(np.arange(50)))
        plt.close(figure)
        return plots.describe(figure)

    assert text(1) == text(1 + 1e-13) != text(1.01)
