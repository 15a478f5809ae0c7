"""Saving a campaign often, at a bounded share of the run time."""

import time
from pathlib import Path

from ..storage.atomic import replace
from .plan import Plan

INTERVAL_SECONDS = 2.0
MAX_SHARE = 0.01


class Checkpoints:
    def __init__(self, plan: Plan, path: Path | None) -> None:
        self._plan, self._path = plan, path
        self._due = self._cost = 0.0
        self.unsaved = True

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self._path is None or not self.unsaved:
            return
        start = time.monotonic()
        replace(self._path, self._plan.image())
        self.unsaved, end = False, time.monotonic()
        # The lesser of two, so that one slow write does not put the next off for long.
        usual, self._cost = min(self._cost, end - start), end - start
        self._due = end + max(INTERVAL_SECONDS, usual / MAX_SHARE)
