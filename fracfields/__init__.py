"""Fractional random fields: models, samplers that report their own error, and estimators."""

from fracfields.estimators.fields import estimate_image, estimate_sheet
from fracfields.estimators.hurst import estimate_hurst
from fracfields.estimators.local import estimate_local_hurst
from fracfields.estimators.result import FitWarning
from fracfields.geometry.euclidean import Euclidean
from fracfields.geometry.finite import FiniteMetric
from fracfields.geometry.grid import Grid
from fracfields.geometry.index import fractional_index, negative_type
from fracfields.geometry.manifolds import Hyperbolic, Sphere
from fracfields.geometry.polar import PolarGrid
from fracfields.models.fbm import FBM, FBSheet
from fracfields.models.liouville import Liouville, LiouvilleSheet
from fracfields.models.mbm import MBM
from fracfields.samplers.base import ApproximationWarning
from fracfields.samplers.shortcuts import fbm, fgn
from fracfields.samplers.table import make_sampler
from fracfields.studies.convergence import convergence_study
from fracfields.studies.quantization import quantize
from fracfields.studies.scalar_quantizer import scalar_quantizer
from fracfields.studies.sweep import sweep

__version__ = "0.1.0"

__all__ = [
    "FBM",
    "MBM",
    "ApproximationWarning",
    "Euclidean",
    "FBSheet",
    "FiniteMetric",
    "FitWarning",
    "Grid",
    "Hyperbolic",
    "Liouville",
    "LiouvilleSheet",
    "PolarGrid",
    "Sphere",
    "convergence_study",
    "estimate_hurst",
    "estimate_image",
    "estimate_local_hurst",
    "estimate_sheet",
    "fbm",
    "fgn",
    "fractional_index",
    "make_sampler",
    "negative_type",
    "quantize",
    "scalar_quantizer",
    "sweep",
]
