"""The account of one point: frames handed out, and frames counted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class Ledger:
    """Counts frames strictly in order, whatever the order in which they come back.

    `counts` therefore always covers frames 0 to n − 1 and nothing else. It can be stored at any
    moment, and where it stops does not depend on workers, timing or earlier interruptions.
    """

    curve: int
    ebn0_db: float
    rule: Callable[[Any], tuple[str, int]]  # why these counts end it, and the frames to expect
    counts: Any  # has `frames` and `seconds`, and adds: `Counts`, or a tracker's `Measures`
    _early: dict[int, list[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.handed_out: int = self.counts.frames
        self.stopped, self.expected = self.rule(self.counts)

    @property
    def wanted(self) -> int:
        """Frames that are likely to be needed and have not been handed out."""
        return 0 if self.stopped else max(self.expected - self.handed_out, 0)

    def receive(self, first: int, pieces: list[Any]) -> None:
        """Take a task's counts. Frames past the stop are dropped."""
        self._early[first] = pieces
        while not self.stopped and self.counts.frames in self._early:
            for piece in self._early.pop(self.counts.frames):
                self.counts += piece
                self.stopped, self.expected = self.rule(self.counts)
                if self.stopped:
                    break
        if self.stopped:
            self._early.clear()
