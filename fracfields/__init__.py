"""Fractional random fields: models, samplers that report their own error, and estimators."""

from fracfields.geometry.euclidean import Euclidean
from fracfields.geometry.finite import FiniteMetric
from fracfields.geometry.grid import Grid
from fracfields.geometry.index import fractional_index, negative_type
from fracfields.geometry.manifolds import Hyperbolic, Sphere
from fracfields.geometry.polar import PolarGrid
from fracfields.models.fbm import FBM, FBSheet
from fracfields.models.mbm import MBM
from fracfields.samplers.base import ApproximationWarning
from fracfields.samplers.shortcuts import fbm, fgn
from fracfields.samplers.table import make_sampler
from fracfields.studies.convergence import convergence_study
from fracfields.studies.sweep import sweep

__version__ = "0.1.0"

__all__ = [
    "FBM",
    "MBM",
    "ApproximationWarning",
    "Euclidean",
    "FBSheet",
    "FiniteMetric",
    "Grid",
    "Hyperbolic",
    "PolarGrid",
    "Sphere",
    "convergence_study",
    "fbm",
    "fgn",
    "fractional_index",
    "make_sampler",
    "negative_type",
    "sweep",
]
