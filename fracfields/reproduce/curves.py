"""The data behind a figure, read from the figure itself, as one long table."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

COLUMNS = ("x", "y", "z", "value", "x_low", "x_high", "y_low", "y_high")
SIDE = 129
"""Images and meshes are thinned evenly to at most this many samples a side."""

_Series = tuple[Any, str, dict[str, Any]]  # the artist, its kind, its columns


def curve_rows(figure: Any) -> list[list[Any]]:
    """A header and one row a point: panel, series, kind, and those of `COLUMNS` that are used.

    Panels and series are numbered in drawing order, and carry their title or label.
    """
    found = []
    panels = [
        axes
        for outer in figure.axes
        for axes in (outer, *outer.child_axes)
        if not hasattr(axes, "_colorbar")
    ]
    for place, axes in enumerate(panels, 1):
        title = axes.get_title() or axes.get_title("left")
        for number, (artist, kind, columns) in enumerate(_series(axes), 1):
            label = str(artist.get_label() or "")
            names = [_named(place, title), _named(number, "" if label[:1] == "_" else label), kind]
            found.append((names, columns))
    used = [name for name in COLUMNS if any(name in columns for _, columns in found)]
    rows: list[list[Any]] = [["panel", "series", "kind", *used]]
    for names, columns in found:
        arrays = np.broadcast_arrays(*(_floats(columns.get(name, np.nan)) for name in used))
        rows += [names + row for row in np.column_stack([a.ravel() for a in arrays]).tolist()]
    return rows


def _named(number: int, text: str) -> str:
    return f"{number}: {' '.join(text.split())}" if text else str(number)


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _series(axes: Any) -> Iterator[_Series]:
    from matplotlib.container import BarContainer, ErrorbarContainer

    done = set()
    for container in axes.containers:
        if isinstance(container, ErrorbarContainer) and axes.name != "3d":
            yield container, "error bars", _error_bars(container)
        elif isinstance(container, BarContainer):
            yield container, "bars", _bars(container)
        else:
            continue
        done.update(container.get_children())
    drawn = {*axes.lines, *axes.collections, *axes.images, *axes.patches} - done
    for artist in axes.get_children():
        if artist in drawn and artist.get_visible():
            for kind, columns in _read(artist, axes):
                yield artist, kind, columns


def _read(artist: Any, axes: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    from matplotlib import collections, contour, image, lines, patches

    if axes.name == "3d":
        yield from _read_3d(artist)
    elif isinstance(artist, lines.Line2D):
        x, y = np.asarray(artist.get_xydata()).T
        # axhline and axvline span the panel: their other coordinate is not data.
        transform = artist.get_transform()
        is_data = (
            transform is not axes.get_yaxis_transform(),
            transform is not axes.get_xaxis_transform(),
        )
        columns = {name: v for name, v, kept in zip("xy", (x, y), is_data, strict=True) if kept}
        if isinstance(artist, lines.AxLine):
            ends = [end for end in (artist.get_xy1(), artist.get_xy2()) if end is not None]
            yield "straight line", {**_xy(ends), "value": artist.get_slope()}
        elif len(x) and transform is not axes.transAxes:
            yield "line", columns
    elif isinstance(artist, image.AxesImage):
        yield from _image(artist)
    elif isinstance(artist, collections.QuadMesh):
        yield from _mesh(artist)
    elif isinstance(artist, contour.ContourSet):
        for level, path in zip(artist.levels, artist.get_paths(), strict=False):
            yield "contour", {**_xy(path.vertices), "value": level}
    elif isinstance(artist, collections.PathCollection):
        offsets = _floats(artist.get_offsets())
        yield "points", {**_xy(offsets), **_colours(artist, len(offsets))}
    elif isinstance(artist, collections.LineCollection):
        if segments := [np.vstack([part, [np.nan] * 2]) for part in artist.get_segments()]:
            yield "segments", _xy(np.vstack(segments)[:-1])
    elif isinstance(artist, collections.Collection):
        yield from _polygons(artist)
    elif isinstance(artist, patches.StepPatch):
        heights, edges, _ = artist.get_data()
        yield "bars", {"x_low": edges[:-1], "x_high": edges[1:], "y": heights}
    elif isinstance(artist, patches.Polygon):
        yield "outline", _xy(artist.get_xy())


def _read_3d(artist: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    # Matplotlib has no public way to read the vertices of a 3-D collection.
    if hasattr(artist, "get_data_3d"):
        yield "line", dict(zip("xyz", artist.get_data_3d(), strict=True))
    elif hasattr(artist, "_offsets3d"):
        columns = dict(zip("xyz", artist._offsets3d, strict=True))
        yield "points", {**columns, **_colours(artist, len(columns["x"]))}
    elif hasattr(artist, "_faces") or hasattr(artist, "_vec"):
        if hasattr(artist, "_faces"):
            corners = np.asarray(artist._faces)[:, 0]
        else:
            corners = artist._vec[:3, [part.start for part in artist._segslices]].T
        step = math.ceil(len(corners) / SIDE**2) or 1
        yield _thinned("surface", step), dict(zip("xyz", corners[::step].T, strict=True))


def _xy(points: Any) -> dict[str, Any]:
    return dict(zip("xy", _floats(points).reshape(-1, 2).T, strict=True))


def _colours(artist: Any, count: int) -> dict[str, Any]:
    values = artist.get_array()
    return {"value": values} if values is not None and values.shape == (count,) else {}


def _error_bars(container: Any) -> dict[str, Any]:
    line, _, bars = container.lines
    columns = {} if line is None else _xy(line.get_xydata())
    directions = "x" * container.has_xerr + "y" * container.has_yerr
    for name, collection in zip(directions, bars, strict=False):
        along = "xy".index(name)
        ends = np.array([path.vertices for path in collection.get_paths()]).reshape(-1, 2, 2)
        other = "yx"[along]
        columns.setdefault(other, ends[:, 0, 1 - along])
        # With errorevery, only some points have a bar.
        has_bar = np.isin(columns[other], ends[:, 0, 1 - along]) | (
            len(ends) == len(columns[other])
        )
        if has_bar.sum() == len(ends):
            for end, side in enumerate(("low", "high")):
                columns[f"{name}_{side}"] = np.full(len(has_bar), np.nan)
                columns[f"{name}_{side}"][has_bar] = ends[:, end, along]
    return columns


def _bars(container: Any) -> dict[str, Any]:
    x0, y0, x1, y1 = np.array([bar.get_bbox().extents for bar in container]).reshape(-1, 4).T
    if container.orientation == "horizontal":
        return {"x": x1 - x0, "y": (y0 + y1) / 2, "y_low": y0, "y_high": y1}
    return {"x": (x0 + x1) / 2, "y": y1 - y0, "x_low": x0, "x_high": x1}


def _polygons(artist: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    outlines = [path.vertices for path in artist.get_paths()]
    if colours := _colours(artist, len(outlines)):
        step = math.ceil(len(outlines) / SIDE**2) or 1
        centres = [np.unique(outline, axis=0).mean(axis=0) for outline in outlines[::step]]
        yield _thinned("cells", step), {**_xy(centres), "value": colours["value"][::step]}
        return
    for outline in outlines:
        # fill_between goes out along one curve and back along the other.
        count = (len(outline) - 3) // 2
        out, back = outline[1 : count + 1], outline[count + 2 : -1][::-1]
        if count > 0 and out.shape == back.shape and np.array_equal(out[:, 0], back[:, 0]):
            low, high = np.sort([out[:, 1], back[:, 1]], axis=0)
            yield "band", {"x": out[:, 0], "y_low": low, "y_high": high}
        else:
            yield "outline", _xy(outline)


def _image(artist: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    values = artist.get_array()
    left, right, bottom, top = artist.get_extent()
    first, last = (top, bottom) if artist.origin == "upper" else (bottom, top)
    rows, columns = values.shape[:2]
    x = left + (right - left) * (np.arange(columns) + 0.5) / columns
    y = first + (last - first) * (np.arange(rows) + 0.5) / rows
    yield from _lattice("image", x[None, :], y[:, None], values)


def _mesh(artist: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    nodes, values = _floats(artist.get_coordinates()), artist.get_array()
    if values is not None:
        if values.shape[:2] != nodes.shape[:2]:
            nodes = (nodes[1:, 1:] + nodes[1:, :-1] + nodes[:-1, 1:] + nodes[:-1, :-1]) / 4
        yield from _lattice("mesh", nodes[..., 0], nodes[..., 1], values)


def _lattice(kind: str, x: Any, y: Any, values: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    if values.ndim == 2:  # a picture given as colours has no values to save
        down, across = (math.ceil((size - 1) / (SIDE - 1)) or 1 for size in values.shape)
        kept = np.s_[::down, ::across]
        yield _thinned(kind, down * across), {"x": x[kept], "y": y[kept], "value": values[kept]}


def _thinned(kind: str, step: int) -> str:
    return kind if step == 1 else f"{kind} (1 in {step})"
