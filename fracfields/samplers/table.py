"""The table of methods, and the choice among them."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
import warnings
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fracfields import checks, threads
from fracfields.geometry.euclidean import Euclidean
from fracfields.geometry.grid import Layout, as_layout
from fracfields.geometry.polar import PolarGrid
from fracfields.memory import TooLargeError
from fracfields.models.base import Model, check_model
from fracfields.models.stable import StableModel
from fracfields.samplers.base import ApproximationWarning, Sampler
from fracfields.samplers.stable.base import StableSampler
from fracfields.samplers.stable.table import stable_sampler


def _discover() -> dict[str, type[Sampler]]:
    """Every sampler class in this package that names a method."""
    found = {}
    for entry in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if entry.name not in ("table", "shortcuts"):
            for value in vars(importlib.import_module(f"{__package__}.{entry.name}")).values():
                if (
                    isinstance(value, type)
                    and issubclass(value, Sampler)
                    and hasattr(value, "method")
                ):
                    found[value.method] = value
    return found


METHODS = _discover()

# What `auto` tries, in this order: the exact methods from the fastest on, then approximate ones.
_AUTO = (
    "halfnoise",
    "circulant",
    "polar",
    "stein",
    "cholesky",
    "wavelet",
    "ou",
    "trig",
    "fieldsim",
)


@overload
def make_sampler(
    model: Model,
    where: Layout | ArrayLike,
    method: str = "auto",
    *,
    workers: int | None = None,
    **options: Any,
) -> Sampler: ...
@overload
def make_sampler(
    model: StableModel,
    where: Layout | ArrayLike,
    method: str = "auto",
    *,
    workers: int | None = None,
    **options: Any,
) -> StableSampler: ...
def make_sampler(
    model: Model | StableModel,
    where: Layout | ArrayLike,
    method: str = "auto",
    *,
    workers: int | None = None,
    **options: Any,
) -> Sampler | StableSampler:
    """Set up a sampler of ``model`` on a grid or on any points.

    Parameters
    ----------
    model
        A Gaussian model such as ``FBM(0.7)``, or a stable one, whose sampler only samples.
    where
        A grid, or points of shape (n,) or (n, ambient dimension).
    method
        The name of a method. "auto" is the fastest exact one; where none fits in memory it takes
        an approximate one, and warns.
    workers
        The most threads to use, here and in later draws. It never changes a result.
    **options
        The options of the method.

    Examples
    --------
    >>> import fracfields as ff
    >>> sampler = ff.make_sampler(ff.FBSheet((0.3, 0.7)), ff.Grid((64, 32)))
    >>> sampler.sample(size=5, rng=1).shape
    (5, 65, 33)
    >>> sampler.error() < 1e-10
    True
    """
    layout = as_layout(where)
    if not isinstance(model, StableModel):
        checks.choice("method", method, ("auto", *METHODS))
        check_model(model).check(layout.points_at(np.array([0, layout.size - 1])))
    if isinstance(layout, PolarGrid) and layout.space != (model.domain or Euclidean(2)):
        raise ValueError(
            f"model must live on {layout.space}, as the grid does, got {model}: give it that "
            "space, or pass the grid's points to use their ambient coordinates"
        )
    sampler: Sampler | StableSampler
    with threads.at_most(workers):
        if isinstance(model, StableModel):
            sampler = stable_sampler(model, layout, method, options, make_sampler)
        elif method != "auto":
            sampler = _named(METHODS[method], model, layout, options)
        elif options:
            raise TypeError(
                f"method 'auto' takes no options, got {', '.join(options)}: name a method"
            )
        else:
            sampler = _automatic(model, layout)
    sampler.workers = workers
    return sampler


def fitting_methods(model: Model, where: Layout) -> list[str]:
    """The names of the methods that can draw this model on these points."""
    return [name for name, kind in METHODS.items() if kind.misfit(model, where) is None]


def _named(kind: type[Sampler], model: Model, where: Layout, options: dict[str, Any]) -> Sampler:
    if needs := kind.misfit(model, where):
        raise ValueError(
            f"method {kind.method!r} needs {needs}, got {model} on {where}; "
            f"these methods fit: {', '.join(fitting_methods(model, where))}"
        )
    known = list(inspect.signature(kind).parameters)[2:]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"method {kind.method!r} has no option {', '.join(unknown)}; "
            f"its options are: {', '.join(known) or 'none'}"
        )
    return kind(model, where, **options)


def _automatic(model: Model, where: Layout) -> Sampler:
    fitting = fitting_methods(model, where)
    refusals = []
    for name in (name for name in _AUTO if name in fitting):
        if METHODS[name].slower_than_next(model, where):
            continue
        try:
            sampler = METHODS[name](model, where)
        except TooLargeError as refusal:
            refusals.append(refusal)
            continue
        if not sampler.exact:
            warnings.warn(
                f"no exact method for {model} on {where} fits in memory, so the approximate method "
                f"{name!r} is used; its error() tells how far it is from the model",
                ApproximationWarning,
                stacklevel=3,
            )
        return sampler
    raise refusals[0]
