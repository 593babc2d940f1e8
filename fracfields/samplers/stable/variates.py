"""Stable random numbers.

`scipy.stats.levy_stable` reads its parametrization from a global setting, and has no logarithmic
form for the positive law, whose values leave the range of floats long before their roots do.
"""

from __future__ import annotations

import numpy as np

from fracfields.checks import Array


def symmetric_stable(alpha: float, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Variables with the characteristic function exp(-|λ|^α), by Chambers, Mallows and Stuck."""
    if alpha == 2:
        return np.sqrt(2.0) * rng.standard_normal(shape)
    angles = np.pi * (rng.random(shape) - 0.5)
    if alpha == 1:
        return np.tan(angles)
    cosines = np.cos(angles)
    ratios = np.cos((1 - alpha) * angles) / (cosines * rng.standard_exponential(shape))
    return np.sin(alpha * angles) / cosines * ratios ** (1 / alpha - 1)


def stable_factor(
    alpha: float, lighter: float, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Factors that turn a ``lighter``-stable variable into an α-stable one of the same scale.

    They are A^(1 / lighter), where E exp(-s A) = exp(-s^(α / lighter)), by Kanter's formula.
    """
    index = alpha / lighter
    if index >= 1:
        return np.ones(shape)
    angles = np.pi * (1 - rng.random(shape))
    rest = np.log(np.sin((1 - index) * angles) / rng.standard_exponential(shape))
    logarithm = index * np.log(np.sin(index * angles)) + (1 - index) * rest - np.log(np.sin(angles))
    return np.exp(logarithm / alpha)
