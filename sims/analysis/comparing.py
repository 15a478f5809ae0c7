"""The Eb/N0 that each receiver needs for a target error rate, and what it costs there."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from ...core.errors import InputError
from ..results.model import Curve
from ..results.records import curve_records
from .view import Sources, gather

Record: TypeAlias = Mapping[str, Any]

COSTS = (
    *("branch_metrics", "computed_branches", "mean_global_iterations", "mean_decoder_iterations"),
    *("module_arithmetic", "module_transcendental", "decoder_arithmetic", "decoder_transcendental"),
    *("operations", "memory", "seconds_per_frame"),
)


def compare(
    results: Sources,
    *,
    ber: float | None = None,
    fer: float | None = None,
    labels: Iterable[str] = (),
    limit: bool = False,
) -> list[dict[str, Any]]:
    """A record for each curve, best first, at a target BER (10⁻³ by default) or FER.

    The logarithm of the rate is interpolated between the two points around the target, and never
    extrapolated. What cannot be told is NaN, and `note` says why.

    Returns:
        Records with `label`, `scenario`, `metric` and `target`; `ebn0_db`, its 95% interval
        `ebn0_low` to `ebn0_high`, and `loss_db` against the best of its scenario; the costs at that
        Eb/N0, named as in `Results.records`, with `seconds_per_frame`; `genie`, true if the module
        is told a phase that is not constant; and `note`. With `limit`, also the curve's
        `ebn0_limit` as `limit_db` and `limit_standard_error`, and `gap_db`, its distance from that.
    """
    if ber is not None and fer is not None:
        raise InputError("give a target BER or a target FER, not both")
    metric, target = ("fer", fer) if fer is not None else ("ber", 1e-3 if ber is None else ber)
    if not 0 < target < 1:
        raise InputError(f"the target {metric.upper()} must be between 0 and 1, not {target:g}")
    curves = gather(results, labels)
    rows = [_row(curve, metric, target) for curve in curves]
    if limit:
        _add_limits(rows, curves)
    ranked = []
    for scenario in dict.fromkeys(row["scenario"] for row in rows):
        rivals = [row for row in rows if row["scenario"] == scenario]
        rivals.sort(key=lambda row: math.inf if math.isnan(row["ebn0_db"]) else row["ebn0_db"])
        ranked += [{**row, "loss_db": row["ebn0_db"] - rivals[0]["ebn0_db"]} for row in rivals]
    return ranked


def pareto_front(rows: Sequence[Record], cost: str) -> list[Record]:
    """The receivers that no other beats in both Eb/N0 and this cost, cheapest first."""
    usable = [r for r in rows if not r["genie"] and math.isfinite(r["ebn0_db"] + r[cost])]
    front: list[Record] = []
    for row in sorted(usable, key=lambda r: (r[cost], r["ebn0_db"])):
        if not front or row["ebn0_db"] < front[-1]["ebn0_db"]:
            front.append(row)
    return front


def is_genie(curve: Curve) -> bool:
    settings = curve.settings
    return (
        settings["receiver"].get("phase") == "known" and settings["channel"].get("kind") != "awgn"
    )


def _add_limits(rows: Sequence[dict[str, Any]], curves: Sequence[Curve]) -> None:
    from ..limit import curve_limits

    for row, limit in zip(rows, curve_limits(curves), strict=True):
        value, error = limit[:2] if limit else (math.nan, math.nan)
        row.update(limit_db=value, limit_standard_error=error, gap_db=row["ebn0_db"] - value)
        if limit is None:
            row["note"] = "; ".join(filter(None, [row["note"], "no limit for this channel"]))


def _row(curve: Curve, metric: str, target: float) -> dict[str, Any]:
    points = [{**p, "seconds_per_frame": p["seconds"] / p["frames"]} for p in curve_records(curve)]
    row: dict[str, Any] = {
        "label": curve.label,
        "scenario": curve.scenario,
        "metric": metric,
        "target": target,
        **dict.fromkeys(("ebn0_db", "ebn0_low", "ebn0_high", "loss_db", *COSTS), math.nan),
        "genie": is_genie(curve),
        "note": "",
    }
    # The last crossing, so that a curve which rises again is not credited with the first.
    above = max((i for i, point in enumerate(points) if point[metric] > target), default=-1)
    if above == len(points) - 1:
        last = points[-1]
        reached = f"{metric.upper()} {last[metric]:.1e} at {last['ebn0_db']:g} dB"
        return {**row, "note": f"does not reach the target: {reached}"}
    if above < 0:
        return {**row, "note": f"already below the target at {points[0]['ebn0_db']:g} dB"}
    before, after = points[above], points[above + 1]
    row["ebn0_low"], row["ebn0_high"] = _interval(points, above, metric, target)
    if not after[metric]:
        place = f"no errors at {after['ebn0_db']:g} dB"
        return {**row, "note": f"{place}; add frames, or a point after {before['ebn0_db']:g} dB"}
    share = _share(before[metric], after[metric], target)
    for key in ("ebn0_db", *COSTS):
        row[key] = before[key] + share * (after[key] - before[key])
    if math.isnan(row["ebn0_low"] + row["ebn0_high"]):
        row["note"] = "the interval runs past the points"
    return row


def _interval(
    points: Sequence[Record], above: int, metric: str, target: float
) -> tuple[float, float]:
    """Where the lower and the upper ends of the points' intervals cross the target.

    This takes neighbouring points to err together, as they do: they meet the same frames.
    """
    low, high = f"{metric}_low", f"{metric}_high"
    surely_above = [i for i in range(above + 1) if points[i][low] > target]
    surely_below = [i for i in range(above + 1, len(points)) if points[i][high] <= target]
    return (
        _crossing(points, surely_above[-1], low, target) if surely_above else math.nan,
        _crossing(points, surely_below[0] - 1, high, target) if surely_below else math.nan,
    )


def _crossing(points: Sequence[Record], index: int, key: str, target: float) -> float:
    before, after = points[index], points[index + 1]
    share = _share(before[key], after[key], target) if after[key] else 0.0
    return float(before["ebn0_db"] + share * (after["ebn0_db"] - before["ebn0_db"]))


def _share(before: float, after: float, target: float) -> float:
    return math.log(before / target) / math.log(before / after)
