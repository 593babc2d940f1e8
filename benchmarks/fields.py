"""Planar and curved fields: the methods stein, polar, fieldsim and midpoint."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from timing import Row, best_times

import fracfields as ff


def _draw(model: Any, where: Any, method: str, **options: Any) -> Callable[[], object]:
    return lambda: ff.make_sampler(model, where, method, **options).sample(rng=0)


def rows() -> Iterator[Row]:
    sphere, hyperboloid = ff.Sphere(2), ff.Hyperbolic(2)
    _draw(ff.FBM(0.3), ff.Grid((20, 20)), "fieldsim")()  # so that no row pays for SciPy's imports

    rings = ff.PolarGrid(sphere, 256, 512)
    budgets = {
        "stein, 2048², H = 0.3": (_draw(ff.FBM(0.3), ff.Grid((2048, 2048)), "stein"), None),
        "stein, 2048², H = 0.99": (_draw(ff.FBM(0.99), ff.Grid((2048, 2048)), "stein"), None),
        "polar, 256 × 512, sphere, H = 0.3": (_draw(ff.FBM(0.3, sphere), rings, "polar"), 5),
        "polar, 256 × 512, sphere, H = 0.5": (_draw(ff.FBM(0.5, sphere), rings, "polar"), 5),
        "polar, 256 × 512, hyperboloid": (
            _draw(ff.FBM(0.3, hyperboloid), ff.PolarGrid(hyperboloid, 256, 512), "polar"),
            5,
        ),
        "fieldsim, 150 × 150, hyperboloid, Ne = 100, Nr = 1000": (
            _draw(
                ff.FBM(0.45, hyperboloid),
                hyperboloid.lift(ff.Grid((149, 149), 6.0).points - 3),
                "fieldsim",
                random_points=1000,
                order="given",
            ),
            10,
        ),
        "fieldsim, 10⁵ random points, sphere": (
            _draw(ff.FBM(0.45, sphere), sphere.random_points(10**5, 0), "fieldsim"),
            30,
        ),
        "fieldsim, 10⁵ random points, hyperboloid": (
            _draw(ff.FBM(0.45, hyperboloid), hyperboloid.random_points(10**5, 0), "fieldsim"),
            30,
        ),
    }
    for work, (job, budget) in budgets.items():
        (seconds,) = best_times(job, rounds=1)
        if budget is None:
            (noise,) = best_times(lambda: np.random.default_rng(0).standard_normal(2049**2))
            yield Row(f"{work}, with set-up", seconds, noise, "one normal a point", None)
        else:
            yield Row(f"{work}, with set-up", seconds, budget, "the budget")

    neighbours = [
        ("stein", ff.FBM(0.3), ff.Grid((521, 521)), ff.Grid((512, 512))),
        ("midpoint", ff.FBM(0.3), ff.Grid(262_147), ff.Grid(2**18)),
        (
            "polar",
            ff.FBM(0.3, sphere),
            ff.PolarGrid(sphere, 127, 257),
            ff.PolarGrid(sphere, 128, 256),
        ),
    ]
    for method, model, prime, even in neighbours:
        ours, theirs = best_times(_draw(model, prime, method), _draw(model, even, method), rounds=3)
        yield Row(f"{method}, prime sizes, with set-up", ours, theirs, "the nearest powers of 2", 2)
