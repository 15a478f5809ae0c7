"""`predict`: each curve's decoding threshold and GMI, before any frame is decoded."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..channels.link import layout
from ..core.errors import InputError, unknown
from ..receiver.decoder.decoder import Decoder
from ..receiver.prediction.threshold import PRIORS, Predictor
from ..receiver.receiver import stages
from .experiments.model import Experiment, Setup
from .experiments.reader import load_experiment
from .figures.canvas import check_figure_path
from .figures.exit import plot_exit

_VAGUE_DB = 0.1


def predict(
    experiment: Experiment | str | os.PathLike[str],
    figure: str | os.PathLike[str] | None = None,
    *,
    labels: Sequence[str] = (),
    effort: float = 1.0,
) -> list[dict[str, Any]]:
    """The threshold of each curve of an experiment, from EXIT curves, and its GMI at each point.

    The threshold is the Eb/N0 above which a very long code of the same kind is decoded, with no
    limit on the iterations.

    Args:
        experiment: an `Experiment`, a file or a bundled example's name.
        figure: a .png, .svg or .pdf to draw the EXIT charts in.
        labels: only these curves.
        effort: a factor on the symbols that are measured, and on the messages that evolve.

    Returns:
        For each curve: `label`; `threshold_db`, infinite if no Eb/N0 is enough, with its
        `standard_error`; `threshold_esn0_db`; `threshold_gmi` and `threshold_ngmi`; and the lists
        `ebn0_db`, `esn0_db`, `gmi` and `ngmi`, for the experiment's points.

    >>> from turbophase.channels import Awgn, Link
    >>> from turbophase.receiver import Receiver
    >>> from turbophase.receiver.phase import Known
    >>> link, receiver = Link(modulation="qpsk"), Receiver(phase=Known())
    >>> experiment = Experiment(
    ...     code="regular-3-6-1200", link=link, channel=Awgn(), receiver=receiver, ebn0_db=2
    ... )
    >>> round(predict(experiment, effort=0.1)[0]["threshold_db"], 1)
    1.1
    """
    if not 0.01 <= effort <= 1000:
        raise InputError(f"effort must be from 0.01 to 1000, not {effort}")
    if figure is not None:
        check_figure_path(Path(figure))
    if not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    labels = [labels] if isinstance(labels, str) else labels
    for label in labels:
        if label not in experiment.labels:
            raise InputError(unknown("label", label, experiment.labels))
    records, charts = [], []
    for setup in experiment.setups:
        if setup.label in labels or not labels:
            with setup.running():
                record, predictor = _predict(setup, effort)
                if figure is not None and math.isfinite(record["threshold_db"]):
                    name = f"{setup.label}, at {record['threshold_db']:.2f} dB"
                    charts.append((name, PRIORS, *predictor.chart(record["threshold_esn0_db"])))
            records.append(record)
    if figure is not None:
        plot_exit(charts, figure)
    return records


def _predict(setup: Setup, effort: float) -> tuple[dict[str, Any], Predictor]:
    chain, (stage, *fallbacks) = setup.chain(), stages(setup.receiver)
    frame, offset = layout(setup.link, len(setup.code.sent_positions)), chain.esn0_offset_db
    predictor = Predictor(stage, setup.code, frame, chain.channel, setup.seed, effort)
    esn0_db, error = predictor.threshold() if setup.code.rank else (math.inf, math.nan)

    remarks = list(chain.warnings)
    if not setup.code.rank:
        remarks.append("a code without checks has no threshold")
    elif not isinstance(stage.decoder, Decoder):
        remarks.append("the threshold is that of sum-product, and not of your own decoder")
    elif stage.decoder.message_bits is not None:
        remarks.append("the threshold is that of floating point; fixed point may need more")
    if error > _VAGUE_DB:
        remarks.append(
            f"the threshold is uncertain by {error:.2f} dB; raise the effort, unless frames differ"
            " by nature, as under block fading, where there is no threshold"
        )
    if fallbacks:
        remarks.append("the prediction leaves out the fallbacks")
    for remark in remarks:
        warnings.warn(f"curve {setup.label!r}: {remark}", stacklevel=3)

    width = frame.bit_order.shape[1]
    at_threshold = predictor.gmi(esn0_db) if math.isfinite(esn0_db) else math.nan
    rates = [predictor.gmi(ebn0_db + offset) for ebn0_db in setup.ebn0_db]
    record = {
        "label": setup.label,
        "threshold_db": round(esn0_db - offset, 3),
        "standard_error": round(error, 4),
        "threshold_esn0_db": round(esn0_db, 3),
        "threshold_gmi": round(at_threshold, 5),
        "threshold_ngmi": round(at_threshold / width, 5),
        "ebn0_db": list(setup.ebn0_db),
        "esn0_db": [round(ebn0_db + offset, 6) for ebn0_db in setup.ebn0_db],
        "gmi": [round(rate, 5) for rate in rates],
        "ngmi": [round(rate / width, 5) for rate in rates],
    }
    return record, predictor
