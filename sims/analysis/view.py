"""Results as Python sees them."""

import copy
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, unknown
from ..report.summaries import summary, summary_html
from ..report.tables import html_table, text_table
from ..results.answers import answer
from ..results.model import Curve, with_distinct_labels
from ..results.records import FIRST_COLUMNS, curve_records
from ..storage.layout import read_curves
from .answers import answer_rows

if TYPE_CHECKING:
    from ...codes import Code


class Results:
    """Curves of error counts, from `run`, `load_results` or `merge`. Print it for a table.

    `results[label]` is the results of that one curve, and iterating gives the labels.
    """

    def __init__(self, curves: Iterable[Curve]) -> None:
        self._curves = tuple(with_distinct_labels(list(curves)))

    @property
    def labels(self) -> tuple[str, ...]:
        """The label of each curve."""
        return tuple(curve.label for curve in self._curves)

    def records(self) -> list[dict[str, Any]]:
        """A dict of plain values for each point, as `export --json` writes and pandas takes."""
        return copy.deepcopy([record for curve in self._curves for record in curve_records(curve)])

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The same by column: an array (points,) for each key. Lists are held as objects."""
        records = self.records()
        keys = dict.fromkeys([*FIRST_COLUMNS, *(key for record in records for key in record)])
        return {key: _column([record.get(key) for record in records]) for key in keys}

    def answers(self) -> list[dict[str, Any]]:
        """A record for each curve that was searched, as `compare` gives it for that target.

        It has `label`, `scenario`, `metric`, `target`, `within_db`, `ebn0_db` with its 95% interval
        `ebn0_low` to `ebn0_high`, the curve's `frames`, and a `note` if the search fell short.
        """
        return [answer(curve) for curve in self._curves if curve.search and curve.points]

    def code(self, label: str | None = None) -> "Code":
        """The code of a curve, rebuilt from the stored H. One curve needs no label."""
        from scipy.sparse import csr_array

        from ...codes import Code, OuterCode

        stored = self._curve(label).code
        try:
            ones, shape = np.ones(len(stored.indices), np.uint8), (len(stored.indptr) - 1, stored.n)
            h = csr_array((ones, stored.indices, stored.indptr), shape=shape)
            h.check_format()
        except ValueError as error:
            raise InputError(f"the stored H is damaged ({error})") from None
        return Code(
            h,
            name=stored.name,
            punctured=stored.punctured,
            shortened=stored.shortened,
            message_positions=stored.message_positions,
            outer=OuterCode(*stored.outer) if stored.outer else None,
        )

    def __getitem__(self, label: str) -> "Results":
        return Results([self._curve(label)])

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def __str__(self) -> str:
        tables = [summary(self.records()), text_table(answer_rows(self.answers()))]
        return "\n\n".join(filter(None, tables))

    def _repr_html_(self) -> str:
        answers = answer_rows(self.answers())
        return summary_html(self.records()) + (html_table(answers) if answers else "")

    def __repr__(self) -> str:
        points = sum(len(curve.pooled()) for curve in self._curves)
        return f"<Results: {len(self._curves)} curves, {points} points>"

    def _curve(self, label: str | None) -> Curve:
        if label is None and len(self._curves) == 1:
            return self._curves[0]
        if label is None:
            raise InputError(f"name a curve by its label: {', '.join(map(repr, self.labels))}")
        if label not in self.labels:
            raise InputError(unknown("label", label, self.labels))
        return self._curves[self.labels.index(label)]


Source: TypeAlias = Results | str | os.PathLike[str]
Sources: TypeAlias = Source | Iterable[Source]


def load_results(path: str | os.PathLike[str]) -> Results:
    """The results in an HDF5 file, even while a run writes it. Nothing that it names is run."""
    return Results(read_curves(Path(path)))


def listed(sources: Sources) -> list[Source]:
    return [sources] if isinstance(sources, Results | str | os.PathLike) else list(sources)


def curves_of(sources: Sources) -> list[Curve]:
    loaded = (s if isinstance(s, Results) else load_results(s) for s in listed(sources))
    return [curve for results in loaded for curve in results._curves]


def gather(sources: Sources, labels: Iterable[str] = ()) -> list[Curve]:
    """The curves that have points, side by side and not added; with `labels`, only those."""
    results = Results(curve for curve in curves_of(sources) if curve.points)
    chosen = [labels] if isinstance(labels, str) else list(labels)
    if not results.labels:
        raise InputError("the results hold no points yet")
    return [results._curve(label) for label in chosen or results.labels]


def _column(values: list[Any]) -> NDArray[Any]:
    if all(isinstance(value, int | float) for value in values) or all(
        isinstance(value, str) for value in values
    ):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
