"""What a stretch of frames adds up to."""

from dataclasses import dataclass, field
from itertools import zip_longest

MAX_FAILED_FRAMES = 100
LISTS = ("bit_errors_by_iteration", "frame_errors_by_iteration", "failed_frames")


@dataclass(frozen=True, slots=True)
class Counts:
    """Sums over frames. They are plain numbers, so they add exactly and travel light."""

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0  # Σ (wrong bits of a frame)², for the BER's interval
    undetected_errors: int = 0
    global_iterations: int = 0
    phase_passes: int = 0
    decoder_iterations: int = 0
    seconds: float = 0.0
    bit_errors_by_iteration: tuple[int, ...] = ()
    frame_errors_by_iteration: tuple[int, ...] = ()
    failed_frames: tuple[int, ...] = ()  # the first few
    sums: dict[str, int] = field(default_factory=dict)  # further counts, where they apply

    def __add__(self, later: "Counts") -> "Counts":
        return Counts(
            self.frames + later.frames,
            self.frame_errors + later.frame_errors,
            self.bit_errors + later.bit_errors,
            self.squared_bit_errors + later.squared_bit_errors,
            self.undetected_errors + later.undetected_errors,
            self.global_iterations + later.global_iterations,
            self.phase_passes + later.phase_passes,
            self.decoder_iterations + later.decoder_iterations,
            self.seconds + later.seconds,
            _sums(self.bit_errors_by_iteration, later.bit_errors_by_iteration),
            _sums(self.frame_errors_by_iteration, later.frame_errors_by_iteration),
            (self.failed_frames + later.failed_frames)[:MAX_FAILED_FRAMES],
            _shared_sums(self, later),
        )


def _shared_sums(first: Counts, second: Counts) -> dict[str, int]:
    """A count that only some of the frames have would be too low, so it is dropped."""
    if not first.frames or not second.frames:
        return first.sums if first.frames else second.sums
    return {key: n + second.sums[key] for key, n in first.sums.items() if key in second.sums}


def _sums(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(sum, zip_longest(first, second, fillvalue=0)))
