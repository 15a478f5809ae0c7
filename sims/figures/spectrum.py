"""Generated phase noise over its mask."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .canvas import add_legend, new_figure, save_figure, style

if TYPE_CHECKING:
    from ...channels.mask import Mask


def plot_spectra(
    records: Sequence[Mapping[str, Any]], masks: Sequence["Mask"], path: str | os.PathLike[str]
) -> None:
    """The records of `phase_spectrum` as points, and their masks as lines."""
    from matplotlib.ticker import EngFormatter

    figure, hertz = new_figure(7.0, 4.6), EngFormatter(unit="Hz", places=None)
    axes, handles, labels = figure.subplots(), [], []
    for index, (record, mask) in enumerate(zip(records, masks, strict=True)):
        look, low, high = style(index), record["low_hz"], record["high_hz"]
        corners = [offset for offset in mask.points() if offset < high]
        offsets = np.union1d(np.geomspace(min([low, *corners]), high, 400), corners)
        handles += axes.semilogx(offsets, mask.level(offsets), color=look["color"], linewidth=1.2)
        look |= {"linestyle": "", "markersize": 3.5, "fillstyle": "none", "markeredgewidth": 0.7}
        handles += axes.semilogx(record["offsets_hz"], record["generated_dbc_hz"], **look)
        band = " to ".join(hertz(float(f"{edge:.3g}")) for edge in (low, high))
        labels.append(f"{record['label']}: {record['mask_rms_deg']:.3g}° rms from {band}")
        labels.append(f"generated: {record['generated_rms_deg']:.3g}° rms")
    axes.set(xlabel="offset from the carrier (Hz)", ylabel="L(f) (dBc/Hz)")
    axes.grid(which="both", alpha=0.3)
    add_legend(figure, handles, labels)
    save_figure(figure, path)
