"""Orthonormal polynomials and Gaussian quadrature (28) of a discrete measure."""

import numpy as np

from .basis.checks import Array


def polynomials(points: Array, root_weights: Array, count: int) -> Array:
    """Return the first `count` orthonormal polynomials at `points`, times `root_weights`.

    This is the Lanczos process on diag(points). The measure needs `count` points of support.
    """
    middle = points.min() / 2 + points.max() / 2
    scaled = (points - middle) / (np.abs(points - middle).max() or 1)
    basis = np.empty((count, len(points)))
    vector = root_weights / np.abs(root_weights).max()
    for k in range(count):
        for _ in range(2):  # the second pass removes what rounding left of the first
            vector = vector - (basis[:k] @ vector) @ basis[:k]
        basis[k] = vector / np.linalg.norm(vector)
        vector = scaled * basis[k]
    return basis.T


def gauss(points: Array, root_weights: Array, count: int) -> tuple[Array, Array]:
    """Solve (28) for the measure with weights `root_weights**2` at `points`.

    Returns the nodes, and a matrix whose column m is psi_G^[m](points) * root_weights, with the
    sign that makes its mean positive. The Gaussian weights are `(root_weights @ matrix)**2`.
    """
    basis = polynomials(points, root_weights, count)
    centre = points @ basis[:, 0] ** 2
    nodes, vectors = np.linalg.eigh((basis.T * (points - centre)) @ basis)
    return centre + nodes, basis @ (vectors * np.where(vectors[0] < 0, -1, 1))


def require_support(clusters: int, support: int) -> None:
    """Refuse a quadrature with more nodes than its measure has points."""
    if clusters > support:
        raise ValueError(
            f"{clusters} clusters were asked for, but the data supports at most {support}: "
            "that is the number of distinct nodes with a weight above zero"
        )
