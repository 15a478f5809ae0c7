"""Saving a campaign often, at a bounded share of the run time."""

import itertools
import os
import time
from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError
from ..storage.atomic import InUse, replace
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
        """If a reader is in the way, the next checkpoint will do."""
        if self._path is None or not self.unsaved:
            return
        start = time.monotonic()
        with suppress(InUse):
            replace(self._path, self._plan.image(), wait=False)
            self.unsaved = False
        end = time.monotonic()
        # The lesser of two, so that one slow write does not put the next off for long.
        usual, self._cost = min(self._cost, end - start), end - start
        self._due = end + max(INTERVAL_SECONDS, usual / MAX_SHARE)

    def save_last(self) -> None:
        """If a reader stays in the way, the counts go to a file of their own."""
        if self._path is None or not self.unsaved:
            return
        path, content = self._path, self._plan.image()
        try:
            replace(path, content)
        except InUse as error:
            names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
            replace(spare := next(name for name in names if not os.path.lexists(name)), content)
            raise InputError(
                f"{error}. All the counts are in {spare}, to use in its place"
            ) from None
