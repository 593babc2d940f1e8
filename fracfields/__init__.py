"""Fractional random fields: models, samplers that report their own error, and estimators."""

from fracfields.geometry.euclidean import Euclidean
from fracfields.geometry.grid import Grid
from fracfields.models.fbm import FBM, FBSheet
from fracfields.models.mbm import MBM
from fracfields.samplers.base import ApproximationWarning
from fracfields.samplers.shortcuts import fbm, fgn
from fracfields.samplers.table import make_sampler
from fracfields.studies.convergence import convergence_study

__version__ = "0.1.0"

__all__ = [
    "FBM",
    "MBM",
    "ApproximationWarning",
    "Euclidean",
    "FBSheet",
    "Grid",
    "convergence_study",
    "fbm",
    "fgn",
    "make_sampler",
]
