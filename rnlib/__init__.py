"""The Radon-Nikodym spectral approach of V. G. Malyshkin, arXiv:1906.00460.

Numbers in parentheses throughout, such as (13) or (B8), are the paper's equations.
"""

from .christoffel import ChristoffelModel, fit_christoffel
from .fitting import fit
from .grouped import fit_grouped
from .image import interpolate_image
from .spectral import Evaluation, SpectralModel

__all__ = [
    "ChristoffelModel",
    "Evaluation",
    "SpectralModel",
    "fit",
    "fit_christoffel",
    "fit_grouped",
    "interpolate_image",
]
