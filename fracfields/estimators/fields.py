"""The exponents of a sheet and of an isotropic image, by quadratic variations on the plane."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np

from fracfields.checks import Array
from fracfields.estimators import diagnosis
from fracfields.estimators import variations as gqv
from fracfields.estimators.data import Batch, as_numbers, by_rows, normalised
from fracfields.estimators.diagram import ScalingDiagram
from fracfields.estimators.filters import Filter, as_filter
from fracfields.estimators.result import Fit, HurstEstimate, Notice, issue

_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (1, -1))
_MAX_IMAGE_SCALE = 16
_REACH = 8  # correlations are summed over so many times the larger scale


def estimate_sheet(
    values: Any, *, filter: Any = "second", scales: Any = (1, 2, 3, 4), warn: bool = True
) -> HurstEstimate:
    """Estimate (α1, α2) of a fractional Brownian sheet by rectangular quadratic variations.

    The filter is applied along both axes. Dilated by s along axis i alone, it multiplies the mean
    square by s^(2 α_i). A function of one coordinate that is added to the sheet changes nothing.

    Parameters
    ----------
    values
        The sheet on a regular grid, or a stack of sheets along leading axes.
    filter
        As in `estimate_hurst`. "haar" gives the plain rectangular increments, which have no
        standard error if either exponent is 3/4 or more.
    scales
        The dilations.
    warn
        Whether to issue what the check of fit finds as `FitWarning`.

    Returns
    -------
    An estimate whose arrays have a last axis of length 2: one entry an axis of the sheet.
    """
    filter, scales = as_filter(filter), gqv.check_scales(scales)
    sheets, stack = _as_images(values, filter, scales[-1])
    steps = tuple(count - 1 for count in sheets.shape[1:])

    def squares(rows: Array, axis: int) -> Array:
        across = filter.apply(rows, axis=2 - axis)
        return np.stack([gqv.mean_square(filter.apply(across, s, 1 + axis)) for s in scales], 1)

    logs, covariances, unit = [], [], []
    for axis, count in enumerate(steps):
        found = by_rows(functools.partial(squares, axis=axis), sheets)
        logs.append(gqv.checked_logs(found, sheets, filter, scales, _placer(stack)))
        pilot = gqv.first_slope(logs[-1], scales)
        covariances.append(gqv.path_covariance(filter, scales, count, pilot))
        unit.append(gqv.path_covariance(filter, (1,), count, pilot) / 2)
    # Correlations are products over the axes, and so are the sums of their squares.
    inflation = gqv.unevenness(filter.apply(sheets, axis=1), filter)[:, None, None]
    covariance = np.stack([inflation * covariances[i] * unit[1 - i] for i in (0, 1)], axis=1)
    paired = np.stack(logs, axis=1).reshape(-1, len(scales))
    line = gqv.regress(paired, scales, covariance.reshape(-1, len(scales), len(scales)))

    is_normal = gqv.has_normal_limit(filter, line.hurst).reshape(-1, 2).all(axis=1).repeat(2)
    diagram = ScalingDiagram.from_logs(scales, paired, line.fitted, line.scatter)
    batch = Batch((*stack.shape, 2), None if stack.shape else ("axis 0", "axis 1"))
    note = gqv.no_normal_limit(filter)
    fit = Fit.normal(line.hurst, line.stderr, line.pvalue, diagram, is_normal, note)
    estimate = fit.estimate(batch, "variations", "sheet", steps, _notices(fit, "sheet", batch))
    if warn:
        issue(estimate.warnings)
    return estimate


def estimate_image(values: Any, *, scales: Any = (1, 2, 4), warn: bool = True) -> HurstEstimate:
    """Estimate H of an isotropic fractional Brownian field from an image with square pixels.

    Second differences are taken along the rows, the columns and both diagonals. Each direction
    gets its own intercept in the regression, so a stretched image still gives H, with a warning
    that it is not isotropic. A plane that is added to the image changes nothing.

    Parameters
    ----------
    values
        The image, or a stack of images along leading axes.
    scales
        The steps of the differences, at most 16.
    warn
        Whether to issue what the check of fit finds as `FitWarning`.
    """
    second, scales = as_filter("second"), gqv.check_scales(scales, _MAX_IMAGE_SCALE)
    images, batch = _as_images(values, second, scales[-1])
    shifts = tuple((s * down, s * right) for down, right in _DIRECTIONS for s in scales)

    def squares(rows: Array) -> Array:
        return np.stack([gqv.mean_square(_second_difference(rows, *h)) for h in shifts], axis=1)

    logs = gqv.checked_logs(by_rows(squares, images), images, second, scales * 4, _placer(batch))
    by_scale = logs.reshape(len(logs), len(_DIRECTIONS), -1).mean(axis=1)
    table = functools.partial(_image_covariance, shifts, images.shape[1:])
    covariance = gqv.at_exponents(table, gqv.first_slope(by_scale, scales), 1)
    covariance *= gqv.unevenness(images, second)[:, None, None]
    lengths = np.hypot(*np.transpose(shifts))
    directions = np.eye(len(_DIRECTIONS)).repeat(len(scales), axis=0)
    line = gqv.regress(logs, lengths, covariance, groups=directions)
    isotropic = gqv.regress(logs, lengths, covariance)

    mean = np.tile(np.eye(len(scales)), len(_DIRECTIONS)) / len(_DIRECTIONS)  # over the directions
    scatter = mean @ line.scatter @ mean.T
    diagram = ScalingDiagram.from_logs(scales, by_scale, line.fitted @ mean.T, scatter)
    fit = Fit.normal(line.hurst, line.stderr, line.pvalue, diagram)
    pvalue = gqv.tail(isotropic.misfit - line.misfit, len(_DIRECTIONS) - 1)
    contrast = np.exp(np.ptp((line.fitted - isotropic.fitted), axis=1) / 2)
    notices = _notices(fit, "image", batch) + diagnosis.notice(
        "anisotropy",
        diagnosis.rejected(pvalue),
        batch,
        lambda row: (
            f"The image is not isotropic ({diagnosis.chance(pvalue[row])}): it fluctuates "
            f"{contrast[row]:.3g} times as much in one direction as in another. Pixels that are "
            "not square do this; for a sheet, use estimate_sheet."
        ),
    )
    steps = tuple(count - 1 for count in images.shape[1:])
    estimate = fit.estimate(batch, "variations", "image", steps, notices)
    if warn:
        issue(estimate.warnings)
    return estimate


def _as_images(values: Any, filter: Filter, scale: int) -> tuple[Array, Batch]:
    array, _ = as_numbers(values)
    if array.ndim < 2 or array.size == 0:
        raise ValueError(
            f"values must be an image of shape (rows, columns) or a stack of them, got shape "
            f"{array.shape}"
        )
    what = f"the last two axes of values, of shape {array.shape}, are"
    gqv.require_steps(min(array.shape[-2:]) - 1, filter, scale, what)
    return normalised(array.reshape(-1, *array.shape[-2:]))[0], Batch(array.shape[:-2])


def _placer(batch: Batch) -> Any:
    return functools.partial(batch.where, noun="image")


def _notices(fit: Fit, kind: str, batch: Batch) -> list[Notice]:
    bounds = diagnosis.bound_notices(fit.hurst, fit.stderr, kind, batch)
    return bounds + diagnosis.scaling_notices(fit.pvalue, fit.scaling, batch)


def _second_difference(images: Array, down: int, right: int) -> Array:
    """X(p + h) - 2 X(p) + X(p - h) with h = (down, right), wherever it is defined."""
    rows, columns = images.shape[-2] - 2 * down, images.shape[-1] - 2 * abs(right)
    before, centre, after = (
        images[..., down * (1 + k) :, abs(right) + k * right :][..., :rows, :columns]
        for k in (-1, 0, 1)
    )
    return (after - centre) - (centre - before)


@functools.lru_cache(256)
def _image_covariance(
    shifts: tuple[tuple[int, int], ...], shape: tuple[int, ...], hurst: float
) -> Array:
    """The covariance of the logarithms of the mean squared second differences."""
    largest = max(max(map(abs, shift)) for shift in shifts)
    half = (_REACH + 2) * largest
    axis = np.arange(-half, half + 1.0)
    variogram = (axis[:, None] ** 2 + axis**2) ** hurst
    matrix = np.empty((len(shifts), len(shifts)))
    for (i, g), (j, h) in itertools.combinations_with_replacement(enumerate(shifts), 2):
        cut = half - (_REACH + 2) * max(map(abs, g + h))
        near = variogram[cut : len(axis) - cut, cut : len(axis) - cut]
        squares = (_second_difference(_second_difference(near, *g), *h) / 2) ** 2
        shares = []
        for size, width, first, second in zip(shape, squares.shape, g, h, strict=True):
            counts = size - 2 * abs(first), size - 2 * abs(second)
            pairs = np.clip(sum(counts) / 2 - np.abs(np.arange(width) - width // 2), 0, min(counts))
            shares.append(pairs / (counts[0] * counts[1]))
        variances = (4 - 4**hurst) ** 2 * (np.dot(g, g) * np.dot(h, h)) ** hurst
        matrix[i, j] = matrix[j, i] = 2 * shares[0] @ squares @ shares[1] / variances
    return matrix
