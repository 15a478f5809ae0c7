"""A point as one flat record: its counts, rates, intervals, cost and settings."""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError
from .model import COST_KEYS, Curve, Point
from .statistics import ber_interval, fer_interval

FIRST_COLUMNS = (
    *("label", "ebn0_db", "frames", "frame_errors", "bits", "bit_errors"),
    *("ber", "fer", "seconds"),
)
_WORK = (
    *("module_arithmetic", "module_transcendental"),
    *("decoder_arithmetic", "decoder_transcendental"),
)


def typed_axis(records: Sequence[Mapping[str, Any]]) -> str:
    """Which of "ebn0_db" and "esn0_db" the points were given in: the one with round numbers."""
    ebn0, esn0 = (all(round(r[k], 3) == r[k] for r in records) for k in ("ebn0_db", "esn0_db"))
    return "esn0_db" if esn0 and not ebn0 else "ebn0_db"


def point_at(curve: Curve, ebn0_db: float | None, esn0_db: float | None = None) -> Point | None:
    """The pooled point at one of these, which may be rounded as a printed table has it."""
    if ebn0_db is not None and esn0_db is not None:
        raise InputError("choose a point by its Eb/N0 or by its Es/N0, not both")

    def distance(point: Point) -> float:
        if ebn0_db is not None:
            return abs(point.ebn0_db - ebn0_db)
        return abs(point.facts.get("esn0_db", math.inf) - (esn0_db or 0.0))

    return min((p for p in curve.pooled() if distance(p) <= 0.005), key=distance, default=None)


def curve_records(curve: Curve) -> list[dict[str, Any]]:
    settings = {key: _brief(key, value) for key, value in curve.flat_settings().items()}
    return [{**_record(curve, point), **settings} for point in curve.pooled()]


def _brief(key: str, value: Any) -> Any:
    """An analyser's mask has thousands of points, which every record should not repeat."""
    if key.startswith("channel.") and isinstance(value, list) and len(value) > 100:
        return f"{len(value)} values #{zlib.crc32(repr(value).encode()):08x}"
    return value


def _record(curve: Curve, point: Point) -> dict[str, Any]:
    counts, k = point.counts, curve.information_bits
    frames, bits = counts.frames, counts.frames * k
    ber_low, ber_high = ber_interval(counts, k)
    fer_low, fer_high = fer_interval(counts)
    seeds = sorted(p.seed for p in curve.points if p.ebn0_db == point.ebn0_db)
    return {
        "label": curve.label,
        "ebn0_db": point.ebn0_db,
        "frames": frames,
        "frame_errors": counts.frame_errors,
        "bits": bits,
        "bit_errors": counts.bit_errors,
        "ber": counts.bit_errors / bits,
        "fer": counts.frame_errors / frames,
        "seconds": counts.seconds,
        "ber_low": ber_low,
        "ber_high": ber_high,
        "fer_low": fer_low,
        "fer_high": fer_high,
        "undetected_errors": counts.undetected_errors,
        "squared_bit_errors": counts.squared_bit_errors,
        "stopped": point.stopped,
        "scenario": curve.scenario,
        "seed": point.seed if len(seeds) == 1 else "+".join(map(str, seeds)),
        "mean_global_iterations": counts.global_iterations / frames,
        "mean_phase_passes": counts.phase_passes / frames,
        "mean_decoder_iterations": counts.decoder_iterations / frames,
        **_costs(curve, point),
        "bit_errors_by_iteration": list(counts.bit_errors_by_iteration),
        "frame_errors_by_iteration": list(counts.frame_errors_by_iteration),
        "failed_frames": list(counts.failed_frames),
        **_facts(curve, point),
    }


def _facts(curve: Curve, point: Point) -> dict[str, Any]:
    """Es/N0 and the memory in bits, and then the columns that only some curves have."""
    counts, facts = point.counts, dict(point.facts)
    columns: dict[str, Any] = {
        "esn0_db": round(facts.pop("esn0_db", math.nan), 6) + 0.0,
        # A point that does not say is from before fixed point, when every word had 32 bits.
        "memory_bits": facts.pop("memory_bits", 32 * _costs(curve, point)["memory"]),
        **facts,
        **{key: total for key, total in counts.sums.items() if key not in _WORK},
    }
    if "ldpc_bit_errors" in columns:
        columns["ldpc_ber"] = columns["ldpc_bit_errors"] / (counts.frames * curve.code.k)
        columns["ldpc_fer"] = columns["ldpc_frame_errors"] / counts.frames
    return columns


def _costs(curve: Curve, point: Point) -> dict[str, float]:
    """Work per information bit, over the passes and iterations that were really used.

    Under a frequency search or fallbacks, passes differ in cost, and the frames' own sums are used.
    """
    module = dict(zip(COST_KEYS, point.module_cost, strict=True))
    decoder = dict(zip(COST_KEYS, point.decoder_cost, strict=True))
    bits = point.counts.frames * curve.information_bits
    symbol_passes = curve.symbols * point.counts.phase_passes / bits
    edge_iterations = curve.edges * point.counts.decoder_iterations / bits
    work = {
        "module_arithmetic": module["arithmetic"] * symbol_passes,
        "module_transcendental": module["transcendental"] * symbol_passes,
        "decoder_arithmetic": decoder["arithmetic"] * edge_iterations,
        "decoder_transcendental": decoder["transcendental"] * edge_iterations,
    }
    work |= {key: point.counts.sums[key] / bits for key in _WORK if key in point.counts.sums}
    return {
        "branch_metrics": module["branch_metrics"],
        "computed_branches": module["computed_branches"],
        **work,
        "operations": sum(work.values()),
        "memory": module["memory"] * curve.symbols + decoder["memory"] * curve.edges,
    }
