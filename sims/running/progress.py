"""Progress on standard error: bars on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from tqdm import tqdm

from ..report.tables import printable
from .ledger import Ledger
from .plan import Plan

_BARS = 3
_BAR = "{desc} {percentage:3.0f}%|{bar}|{postfix}"
_REFRESH_SECONDS = 0.25
_LOG_SECONDS = 15.0


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # no thread: workers are forked while bars exist


@dataclass
class _Pace:
    """Since when, and from how many frames, a point has been under way."""

    frames: int
    since: float = field(default_factory=time.monotonic)


class Progress:
    def __init__(self, plan: Plan, shown: bool) -> None:
        self._plan, self._shown = plan, shown and sys.stderr is not None
        self._live = self._shown and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._paces: dict[Ledger, _Pace] = {}
        self._bars: list[Any] = []
        self._reported, self._start = 0, time.monotonic()
        self._due = self._start + (0 if self._live else _LOG_SECONDS)

    def say(self, message: str) -> None:
        if self._shown:
            _Bar.write(printable(message), file=sys.stderr)

    def started(self, ledger: Ledger) -> None:
        if self._shown and ledger not in self._paces:
            self._paces[ledger] = _Pace(ledger.counts.frames)

    def update(self) -> None:
        for ledger in self._plan.finished[self._reported :]:
            self._reported += 1
            if self._shown and not self._live:
                self.say(f"{self._tally()}  {self._plan.outcome(ledger)}")
        if not self._shown or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + (_REFRESH_SECONDS if self._live else _LOG_SECONDS)
        self._paces = {ledger: pace for ledger, pace in self._paces.items() if not ledger.stopped}
        active = list(self._paces)[: _BARS if sys.stderr.isatty() else 1]
        if self._live:
            self._draw(active)
        else:
            for ledger in active:
                self.say(f"{self._tally()}  {self._name(ledger)}: {self._outlook(ledger)}")

    def close(self) -> None:
        for bar in reversed(self._bars):
            bar.close()

    def _draw(self, active: Iterable[Ledger]) -> None:
        rows = [(self._name(p), p.counts.frames / p.expected, self._outlook(p)) for p in active]
        done, elapsed = self._reported, _Bar.format_interval(time.monotonic() - self._start)
        if sys.stderr.isatty():
            share = done / max(done + self._plan.points_left, 1)
            rows.insert(0, (f"points {self._tally()}", share, f"{elapsed} so far"))
        else:  # a notebook has only one line
            rows = [(f"{self._tally()} {name}", *rest) for name, *rest in rows]  # type: ignore[misc]
        while len(self._bars) > len(rows):
            self._bars.pop().close()
        while len(self._bars) < len(rows):
            self._bars.append(_Bar(total=1, leave=False, bar_format=_BAR, dynamic_ncols=True))
        for bar, (name, share, text) in zip(self._bars, rows, strict=True):
            bar.desc, bar.n, bar.postfix = printable(name), min(share, 1), text
            bar.refresh()

    def _tally(self) -> str:
        reported = self._reported
        left = self._plan.points_left + len(self._plan.finished) - reported
        return f"{reported}/{reported + left}"

    def _name(self, ledger: Ledger) -> str:
        label, place = self._plan.name(ledger)
        if self._live and len(label) > 24:
            label = f"{label[:10]}..{label[-12:]}"
        return f"{label}, {place}"

    def _outlook(self, ledger: Ledger) -> str:
        pace, frames = self._paces[ledger], ledger.counts.frames
        if frames == pace.frames:
            return "starting"
        left = (ledger.expected - frames) * (time.monotonic() - pace.since) / (frames - pace.frames)
        return f"{self._plan.status(ledger, self._live)}, {_Bar.format_interval(max(left, 0))} left"
