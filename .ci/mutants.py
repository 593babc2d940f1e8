"""Plant a flipped sign and a wrong constant in each method, and see that a test catches each.

Run it by ``make mutants``. It works on a scratch copy, and fails if a fault goes unnoticed or if
a line below no longer stands in the source.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fracfields.samplers.table import METHODS

ROOT = Path(__file__).parents[1]

# Method: its file in samplers/, its tests in tests/samplers/, and the faults as (right, wrong).
FAULTS = {
    "halfnoise": (
        "remainder",
        "fast_exact",
        [("[odd, -odd", "[odd, odd"), ("(2 * even)", "(2.001 * even)")],
    ),
    "circulant": (
        "circulant",
        "fast_exact",
        [("*= -1", "*= 1"), ("[1:-1] /= 2", "[1:-1] /= 2.001")],
    ),
    "cholesky": (
        "cholesky",
        "cholesky",
        [("step**hurst", "step**-hurst"), ("np.arange(steps)", "2 * np.arange(steps)")],
    ),
    "stein": (
        "stein",
        "stein",
        [
            ("- self.deficit * inner", "+ self.deficit * inner"),
            ("(-2 * sines)", "(-2.001 * sines)"),
        ],
    ),
    "polar": (
        "polar",
        "polar_sampler",
        [
            ("= spectra", "= -spectra"),
            ("irfft(lagged,", "irfft(1.001 * lagged,"),
        ],
    ),
    "fieldsim": (
        "fieldsim",
        "fieldsim",
        [("= -weights.T", "= weights.T"), ("column[0], -0.5", "column[0], -0.501")],
    ),
    "midpoint": (
        "midpoint",
        "midpoint",
        [("out[:, right] - start", "out[:, right] + start"), ("2 * hurst - 2", "2 * hurst - 2.01")],
    ),
    "ou": (
        "ou_lumped",
        "ou",
        [
            ("power = hurst - 0.5", "power = 0.5 - hurst"),
            ("math.gamma(1 - power)", "math.gamma(1.1 - power)"),
        ],
    ),
    "trig": (
        "series/coefficients",
        "series_coefficients",
        [("ripple[::2] *= -1", "ripple[::2] *= 1"), ("ripple = 2 * q", "ripple = 2.001 * q")],
    ),
    "bessel": (
        "bessel",
        "series_samplers",
        [
            ("bessel_zeros(-hurst,", "bessel_zeros(hurst,"),
            ("np.sqrt(2 * square)", "np.sqrt(2.02 * square)"),
        ],
    ),
    "harmonic": (
        "harmonic",
        "harmonic",
        [
            ("synthesize(noise) - (", "synthesize(noise) + ("),
            ("(sphere.dim - 1)", "(sphere.dim - 0.9)"),
        ],
    ),
    "wavelet": (
        "wavelet/completed",
        "wavelet",
        [
            ("mean * geometric(1 - hurst) + square", "mean * geometric(1 - hurst) - square"),
            ("slope = mean *", "slope = 1.1 * mean *"),
        ],
    ),
}


def verdict(source: str, tests: str, right: str, wrong: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        for folder in ("fracfields", "tests"):
            shutil.copytree(ROOT / folder, Path(scratch, folder))
        shutil.copy(ROOT / "pyproject.toml", scratch)
        path = Path(scratch, "fracfields", "samplers", f"{source}.py")
        text = path.read_text("utf-8")
        if right not in text:
            return "NOT IN THE SOURCE"
        path.write_text(text.replace(right, wrong, 1), "utf-8")
        command = [sys.executable, "-m", "pytest", "-x", f"tests/samplers/test_{tests}.py"]
        environment = os.environ | {"PYTHONPATH": scratch}
        run = subprocess.run(command, cwd=scratch, env=environment, capture_output=True)
    return {0: "UNNOTICED", 1: "caught"}.get(run.returncode, "THE TESTS DID NOT RUN")


def main() -> int:
    if missing := set(METHODS) - set(FAULTS):
        sys.exit(f"no faults are listed for: {', '.join(missing)}")
    cases = [
        (method, (source, tests, *fault))
        for method, (source, tests, faults) in FAULTS.items()
        for fault in faults
    ]
    failures = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = pool.map(lambda case: verdict(*case[1]), cases)
        for (method, (*_, right, wrong)), outcome in zip(cases, outcomes, strict=True):
            print(f"{method}: {right!r} -> {wrong!r}: {outcome}", flush=True)
            failures += outcome != "caught"
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
