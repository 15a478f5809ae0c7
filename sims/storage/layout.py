"""The file for coded results, which docs/results.md describes.

It is a few tables stored by column, so that writing it takes milliseconds whatever the number of
points.
"""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..results.counts import LISTS, Counts
from ..results.model import COST_KEYS, Curve, Point, StoredCode
from .atomic import replace
from .hdf5 import image, opened, read_numbers, read_texts, write_numbers, write_texts
from .upgrade import upgraded

_SUMS = (
    *("frames", "frame_errors", "bit_errors", "squared_bit_errors", "undetected_errors"),
    *("global_iterations", "phase_passes", "decoder_iterations"),
)
_TEXTS = ("stopped", "stop_rule", "version")
_COSTS = ("module_cost", "decoder_cost")
_CODE_ARRAYS = ("indptr", "indices", "message_positions", "punctured", "shortened")
_TABLES = ("code", "link", "channel", "receiver", "module")


def write_curves(path: Path, curves: Sequence[Curve]) -> None:
    replace(path, curves_image(curves))


def curves_image(curves: Sequence[Curve]) -> bytes:
    def fill(file: h5py.File) -> None:
        codes = {curve.code.digest: curve.code for curve in curves}
        numbers = {digest: number for number, digest in enumerate(codes)}
        group = file.create_group("codes")
        for number, code in enumerate(codes.values()):
            _write_code(group.create_group(str(number)), code)
        _write_curves(file.create_group("curves"), curves, numbers)
        _write_points(file.create_group("points"), curves)

    # A reader of version 1 would take the BER over k bits, and would drop the sums as it ran.
    plain = all(
        curve.information_bits == curve.code.k and not any(p.counts.sums for p in curve.points)
        for curve in curves
    )
    return image("coded", fill, 1 if plain else 2)


def read_curves(path: Path) -> list[Curve]:
    with opened(path, "coded") as file:
        codes = [_read_code(file["codes"][str(number)]) for number in range(len(file["codes"]))]
        group = file["curves"]
        texts = [read_texts(group, name) for name in ("label", "id", "settings")]
        sizes = [_integers(group, name) for name in ("code", "symbols", "edges")]
        points = map(tuple, _read_points(file["points"], len(texts[0])))
        scenarios = read_texts(group, "scenario") if "scenario" in group else [""] * len(texts[0])
        bits = [0] * len(texts[0])
        if "information_bits" in group:
            bits = _integers(group, "information_bits")
        searches = read_texts(group, "search") if "search" in group else ["{}"] * len(texts[0])
        curves = [
            Curve(label, identity, _settings(settings), codes[code], *rest)
            for label, identity, settings, code, *rest in zip(
                *texts, *sizes, points, scenarios, bits, map(_search, searches), strict=True
            )
        ]
        for curve in curves:
            _check(curve)
        return [upgraded(curve) for curve in curves]


def _write_code(group: h5py.Group, code: StoredCode) -> None:
    write_texts(group, "name", [code.name])
    write_texts(group, "digest", [code.digest])
    write_numbers(group, "shape", [len(code.indptr) - 1, code.n], np.int64)
    for name in _CODE_ARRAYS:
        write_numbers(group, name, getattr(code, name), np.int32)
    if code.outer:
        write_numbers(group, "outer", code.outer, np.int64)


def _read_code(group: h5py.Group) -> StoredCode:
    (name,), (digest,) = read_texts(group, "name"), read_texts(group, "digest")
    _, n = _integers(group, "shape")
    arrays = {array: read_numbers(group, array, np.int32) for array in _CODE_ARRAYS}
    outer = tuple(_integers(group, "outer")) if "outer" in group else ()
    if len(outer) not in (0, 3):
        raise ValueError("an outer code is not three numbers")
    return StoredCode(name, digest, n, **arrays, outer=outer)


def _write_curves(group: h5py.Group, curves: Sequence[Curve], codes: dict[str, int]) -> None:
    write_texts(group, "label", [curve.label for curve in curves])
    write_texts(group, "scenario", [curve.scenario for curve in curves])
    write_texts(group, "id", [curve.id for curve in curves])
    write_texts(group, "settings", [json.dumps(curve.settings) for curve in curves])
    write_texts(group, "search", [json.dumps(curve.search) for curve in curves])
    write_numbers(group, "code", [codes[curve.code.digest] for curve in curves], np.int64)
    write_numbers(group, "symbols", [curve.symbols for curve in curves], np.int64)
    write_numbers(group, "edges", [curve.edges for curve in curves], np.int64)
    write_numbers(group, "information_bits", [c.information_bits for c in curves], np.int64)


def _settings(text: str) -> dict[str, dict[str, Any]]:
    settings = json.loads(text)
    if not all(isinstance(settings[name], dict) for name in {*_TABLES, *settings}):
        raise ValueError("a curve's settings are not tables")
    return dict(settings)


def _search(text: str) -> dict[str, float]:
    search = {key: float(value) for key, value in json.loads(text).items()}
    if search and not (search["within_db"] > 0 and 0 < (search.get("fer") or search["ber"]) < 1):
        raise ValueError("a curve's search is impossible")
    return search


def _write_points(group: h5py.Group, curves: Sequence[Curve]) -> None:
    points = [point for curve in curves for point in curve.points]
    owners = [number for number, curve in enumerate(curves) for _ in curve.points]
    sums = {name: np.array([getattr(p.counts, name) for p in points], np.int64) for name in _SUMS}
    sums["bits"] = sums["frames"] * np.array([curves[i].information_bits for i in owners], np.int64)
    for name, values in sums.items():
        write_numbers(group, name, values, np.int64)
    write_numbers(group, "curve", owners, np.int64)
    write_numbers(group, "seed", [point.seed for point in points], np.int64)
    write_numbers(group, "ebn0_db", [point.ebn0_db for point in points], float)
    write_numbers(group, "seconds", [point.counts.seconds for point in points], float)
    write_numbers(group, "ber", sums["bit_errors"] / sums["bits"], float)
    write_numbers(group, "fer", sums["frame_errors"] / sums["frames"], float)
    for name in LISTS:
        rows = [getattr(point.counts, name) for point in points]
        padded = np.full((len(rows), max([1, *map(len, rows)])), -1)
        for row, items in zip(padded, rows, strict=True):
            row[: len(items)] = items
        write_numbers(group, name, padded, np.int64)
    for name in _TEXTS:
        write_texts(group, name, [getattr(point, name) for point in points])
    for name in _COSTS:
        costs = np.reshape([getattr(point, name) for point in points], (-1, len(COST_KEYS)))
        write_numbers(group, name, costs, float)
    _write_sparse(group.create_group("facts"), [point.facts for point in points], math.nan)
    _write_sparse(group.create_group("sums"), [point.counts.sums for point in points], -1)


def _write_sparse(group: h5py.Group, rows: Sequence[Mapping[str, float]], absent: float) -> None:
    """A column for each key that any row has."""
    for name in {name for row in rows for name in row}:
        dtype = float if math.isnan(absent) else np.int64
        write_numbers(group, name, [row.get(name, absent) for row in rows], dtype)


def _read_sparse(points: h5py.Group, name: str, dtype: Any) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(len(points["curve"]))]
    for key in points[name] if name in points else ():  # noqa: SIM401 (get() hides damage)
        for row, value in zip(rows, read_numbers(points[name], key, dtype).tolist(), strict=True):
            if not math.isnan(value) if dtype is float else value >= 0:
                row[key] = value
    return rows


def _read_points(group: h5py.Group, curves: int) -> list[list[Point]]:
    counts: dict[str, list[Any]] = {name: _integers(group, name) for name in _SUMS}
    counts["seconds"] = read_numbers(group, "seconds", float).tolist()
    for name in LISTS:
        rows = read_numbers(group, name, np.int64, ndim=2)
        counts[name] = [tuple(row[row >= 0].tolist()) for row in rows]
    counts["sums"] = _read_sparse(group, "sums", np.int64)
    columns: dict[str, list[Any]] = {name: read_texts(group, name) for name in _TEXTS}
    columns["facts"] = _read_sparse(group, "facts", float)
    columns["counts"] = [Counts(**row) for row in _rows(counts)]
    columns["ebn0_db"] = read_numbers(group, "ebn0_db", float).tolist()
    columns["seed"] = _integers(group, "seed")
    for name in _COSTS:
        costs = read_numbers(group, name, float, ndim=2)[:, range(len(COST_KEYS))]
        columns[name] = [tuple(row) for row in costs.tolist()]
    points: list[list[Point]] = [[] for _ in range(curves)]
    for owner, row in zip(_integers(group, "curve"), _rows(columns), strict=True):
        points[owner].append(Point(**row))
    return points


def _integers(group: h5py.Group, name: str) -> list[int]:
    values = read_numbers(group, name, np.int64)
    if (values < 0).any():
        raise ValueError(f"{name} has a negative entry")
    return list(values.tolist())


def _rows(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _check(curve: Curve) -> None:
    k = curve.information_bits
    if k > curve.code.k:
        raise ValueError(f"{curve.label!r} has more information bits than its code")
    for point in curve.points:
        c = point.counts
        possible = (
            c.frames * k > 0
            and c.undetected_errors <= c.frame_errors <= c.frames
            and c.frame_errors <= c.bit_errors <= c.frame_errors * k
            and c.squared_bit_errors * c.frame_errors >= c.bit_errors**2
            and len(c.bit_errors_by_iteration) == len(c.frame_errors_by_iteration) > 0
            and np.isfinite([point.ebn0_db, c.seconds]).all()
        )
        if not possible:
            raise ValueError(f"{curve.label!r} has impossible counts at {point.ebn0_db:g} dB")
    if len({(point.ebn0_db, point.seed) for point in curve.points}) < len(curve.points):
        raise ValueError(f"{curve.label!r} has a point twice")
