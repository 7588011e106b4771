"""The search for a global maximum, and the bound that can prove it found."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basis import checks
from ..basis.checks import Array
from ..basis.shown import Shown
from .ascent import Climb, ascend, multipliers
from .forms import Form, Local, dot

GAP = 1e-9  # a maximum is proved within this share of the total weight
ITERATIONS = 500


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Shown):
    """What every solver reports."""

    fidelity: float  # (126), (I11): the weight of the pairs that are predicted
    upper_bound: float  # no operator of this kind scores higher on the objective
    converged: bool  # whether the answer is a stationary point, (132)
    proved: bool  # whether it reaches the upper bound, and so is the global maximum
    history: Array  # the objective at each iterate of the best start
    starts: int  # how many starts were tried

    _facts = ("fidelity", "upper_bound", "converged", "proved")


def bound(climb: Climb, ceiling: float) -> float:
    """Bound the objective from above, with the multipliers at the end of a climb.

    For any Hermitian L, trace(L) + p * lambda_max(S - L (x) I) bounds the fidelity. Here
    trace(L) is the fidelity at the point itself, so the second term is the gap.
    """
    point, local = climb.point, climb.local
    if local.value < ceiling - GAP * abs(dot(point, local.slope)):
        top, _ = local.majorant().top(multipliers(point, local.slope))
        ceiling = min(ceiling, local.value + len(point) * top)
    return max(ceiling, local.value)


def report(climb: Climb, upper_bound: float, scale: float, starts: int) -> dict[str, Any]:
    """Return the fields of an `Outcome`, and warn if the climb did not converge."""
    if not climb.converged:
        message = "the iteration did not converge; the result is its last iterate"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return {
        "fidelity": climb.local.value,
        "upper_bound": upper_bound,
        "converged": climb.converged,
        "proved": bool(upper_bound - climb.local.value <= GAP * scale),
        "history": np.array(climb.history),
        "starts": starts,
    }


def search(
    form: Form,
    blocks: int = 1,
    starts: int | None = None,
    iterations: int = ITERATIONS,
    likelihood: Callable[[Array], Local] | None = None,
) -> tuple[Array, dict[str, Any]]:
    """Maximize a form, or a `likelihood` of the same pairs. Returns the point and its report.

    The first start is the relaxation (131). Seeded random starts follow while the gap is open.
    """
    p, q = form.shape
    if starts is None:
        starts = int(np.clip(2**14 // (p * q), 8, 128))
    starts, iterations = checks.whole(starts, "starts"), checks.whole(iterations, "iterations")
    rng = np.random.default_rng(0)

    def random() -> Array:
        real, imaginary = rng.normal(size=(2, p, blocks * q)) / np.sqrt(blocks * q)
        return real + 1j * imaginary if form.dtype.kind == "c" else real

    _, relaxed = form.top(np.zeros((p, p)), tol=1e-2)
    first = random() * (0.3 if blocks > 1 or likelihood else 0)  # no block may start at zero
    first[:, :q] += canonical_phase(relaxed)
    near, ceiling = (likelihood, 0.0) if likelihood else (form.near, form.ceiling)
    if form.matrix is not None and not likelihood:
        ceiling = min(ceiling, p * form.top(np.zeros((p, p)))[0])

    best = ascend(near, first, iterations)
    upper, tried = bound(best, ceiling), 1
    while tried < starts and upper - best.local.value > GAP * form.ceiling:
        climb, tried = ascend(near, random(), iterations), tried + 1
        gain = (climb.local.value - best.local.value) / form.ceiling
        if gain > 1e-12 or (gain > -1e-12 and climb.converged and not best.converged):
            best, upper = climb, bound(climb, ceiling)
    return best.point, report(best, upper, form.ceiling, tried)


def canonical_phase(matrix: Array) -> Array:
    """Fix the free phase: the first entry of over 0.7 times the largest size becomes positive."""
    sizes = np.abs(matrix).ravel()
    entry = matrix.flat[np.argmax(sizes > 0.7 * sizes.max())]
    return matrix * (abs(entry) / entry if entry else 1)
