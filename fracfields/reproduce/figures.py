"""Turning a figure into files, and into a picture light enough to commit."""

from __future__ import annotations

import io
import logging
from pathlib import Path
from typing import Any

from fracfields.reproduce.curves import curve_rows
from fracfields.reproduce.text import write_csv

INLINE_BYTES = 80_000
"""The most that a picture in a notebook weighs: ten of them, in base64, stay under 1.1 MB."""

_INLINE_WIDTH = 1000
_MOST_COLOURS = 50_000
_FAITHFUL = 0.7  # the mean change of a channel, out of 255, from which a palette shows bands
_THUMBNAIL = (560, 400)
_DPI = 200
_HEAVY = 20_000
"""The number of vertices from which an artist is a bitmap in the PDF."""


def settle(figure: Any) -> Any:
    """Lay the figure out, and return the box around what it shows, in inches.

    Layout costs more than drawing, and `savefig` would do it again for each file.
    """
    figure.set_dpi(_DPI)
    figure.draw_without_rendering()
    return figure.get_tightbbox().padded(0.1)


def render(figure: Any, box: Any) -> bytes:
    """The figure as a PNG file that holds no date or version."""
    file = io.BytesIO()
    _write(figure, box, file, "png", {"Software": None})
    return file.getvalue()


def inline(png: bytes) -> tuple[str, bytes]:
    """The media type and bytes of a copy of at most `INLINE_BYTES`.

    It is a PNG of 256 colours if that fits and is faithful, as for lines, and otherwise a JPEG.
    """
    from PIL import Image, ImageChops, ImageStat

    image = Image.open(io.BytesIO(png)).convert("RGB")
    width = min(image.width // 2, _INLINE_WIDTH)
    image.thumbnail((width, 2 * _INLINE_WIDTH), Image.Resampling.LANCZOS)
    # Finding a good palette is slow where there are many colours, and the PNG would not fit.
    if image.getcolors(_MOST_COLOURS) is not None:
        paletted = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        change = ImageStat.Stat(ImageChops.difference(image, paletted.convert("RGB"))).mean
        if max(change) < _FAITHFUL and len(data := _encode(paletted, "png")) <= INLINE_BYTES:
            return "image/png", data
    while True:
        for quality in (90, 80, 70, 55):
            data = _encode(image, "jpeg", quality=quality, subsampling=0)
            if len(data) <= INLINE_BYTES:
                return "image/jpeg", data
        image.thumbnail((image.width * 0.85, image.height), Image.Resampling.LANCZOS)


def save(figure: Any, box: Any, png: bytes, folder: Path, name: str) -> None:
    """Write the PNG, the PDF and the data under figures/, and a small copy under thumbnails/."""
    from PIL import Image

    for part in ("figures", "thumbnails"):
        (folder / part).mkdir(exist_ok=True)
    (folder / "figures" / f"{name}.png").write_bytes(png)
    write_csv(folder / "figures" / f"{name}.csv", curve_rows(figure))

    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail(_THUMBNAIL, Image.Resampling.LANCZOS)
    image.save(folder / "thumbnails" / f"{name}.jpg", quality=88, subsampling=0)

    for axes in figure.axes:
        for artist in [*axes.lines, *axes.collections]:
            if _vertices(artist) > _HEAVY:
                artist.set_rasterized(True)
    # fontTools remarks on the dates in some of Matplotlib's own fonts as it embeds them.
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    metadata = {"CreationDate": None, "Creator": "fracfields", "Producer": None}
    _write(figure, box, folder / "figures" / f"{name}.pdf", "pdf", metadata)


def _write(figure: Any, box: Any, file: Any, kind: str, metadata: dict[str, Any]) -> None:
    import matplotlib

    # Under these settings, no engine means that the layout stays as `settle` left it.
    with matplotlib.rc_context(
        {"figure.constrained_layout.use": False, "figure.autolayout": False}
    ):
        figure.set_layout_engine(None)
        figure.savefig(
            file, format=kind, dpi=_DPI, bbox_inches=box, facecolor="white", metadata=metadata
        )


def _encode(image: Any, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def _vertices(artist: Any) -> int:
    if hasattr(artist, "get_xydata"):
        return len(artist.get_xydata())
    if hasattr(artist, "get_coordinates"):
        return 2 * artist.get_coordinates().size
    return 4 * len(artist.get_offsets()) + sum(len(path.vertices) for path in artist.get_paths())
