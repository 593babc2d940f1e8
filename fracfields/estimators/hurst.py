"""Estimating the Hurst exponent of series."""

from __future__ import annotations

import inspect
from typing import Any

from fracfields import checks
from fracfields.estimators import diagnosis
from fracfields.estimators.data import as_series
from fracfields.estimators.methods import METHODS
from fracfields.estimators.result import HurstEstimate, issue
from fracfields.estimators.spectral import cosine_spectrum

_EXACT_UP_TO = 512  # steps; beyond them the cosine likelihood is as accurate, and much faster


def estimate_hurst(
    values: Any,
    *,
    kind: str,
    method: str = "auto",
    axis: int | None = None,
    warn: bool = True,
    **options: Any,
) -> HurstEstimate:
    """Estimate the Hurst exponent of evenly spaced values, with a 95 % interval and a check of fit.

    Parameters
    ----------
    values
        A list, an array of any real type, or a pandas Series or DataFrame, with at least 10 steps.
    kind
        "path" for levels that wander, as fBm does; "noise" for their increments, or any stationary
        series. It is never guessed.
    method
        "auto"
            "restricted" up to 512 steps and "cosine" beyond. It is efficient, and ignores the
            units, the mean of noise, and the offset and linear drift of a path.
        "restricted", "likelihood"
            The exact likelihood, of the deviations from the mean or with the mean as a parameter.
            At most 8192 steps.
        "cosine", "whittle"
            Whittle's approximation, on the cosine transform of the path or on the periodogram.
        "variations"
            Generalized quadratic variations, which ignore smooth trends and can measure H above 1.
            ``filter`` is "haar", "second" (the default), "third", "fourth", "daubechies4" to
            "daubechies20", or coefficients that sum to zero. With no ``scales`` the estimate is
            Istas's (6.6); with some, such as (1, 2, 3, 4), it is a regression over them.
        "quadratic"
            (6.6) with plain increments. It has no standard error from H = 3/4 on.
        "log_variation"
            Istas's (6.1), for a time step of ``spacing``, by default 1 / steps. It depends on the
            units of the data, and has no standard error.
    axis
        The axis along which time runs. By default it is the last, and the index of a DataFrame.
    warn
        Whether to issue what the check of fit finds as `FitWarning`. It is in the result's
        ``warnings`` either way.
    **options
        The options of the method.

    Raises
    ------
    ValueError
        If the values are missing, infinite, constant or too few.

    Examples
    --------
    >>> import fracfields as ff
    >>> estimate = estimate_hurst(ff.fbm(4096, 0.7, rng=1), kind="path")
    >>> abs(estimate.hurst - 0.7) < 4 * estimate.stderr < 0.05
    True
    """
    checks.choice("method", method, ("auto", *METHODS))
    for option in options:
        _check_option(method, option)
    series = as_series(values, kind, axis)
    if method == "auto":
        method = "restricted" if series.steps <= _EXACT_UP_TO else "cosine"
    spectrum = cosine_spectrum(series.increments)
    fit = METHODS[method](series, spectrum, **options)
    notices = [
        *diagnosis.kind_notices(spectrum, kind, series.batch),
        *diagnosis.bound_notices(fit.hurst, fit.stderr, kind, series.batch, fit.caveat),
        *diagnosis.scaling_notices(fit.pvalue, fit.scaling, series.batch),
        *diagnosis.outlier_notices(series),
        *diagnosis.time_notices(series),
    ]
    estimate = fit.estimate(series.batch, method, kind, series.steps, notices)
    if warn:
        issue(estimate.warnings)
    return estimate


def _check_option(method: str, option: str) -> None:
    known = {name: list(inspect.signature(fit).parameters)[2:] for name, fit in METHODS.items()}
    if option not in known.get(method, ()):
        offers = (f"{name!r} takes {' and '.join(names)}" for name, names in known.items() if names)
        raise TypeError(f"method {method!r} has no option {option}; {', '.join(offers)}")
