"""A receiver: its settings, which make one curve of an experiment, and its door for scripts."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from ..channels.channel import Awgn
from ..channels.link import Layout, Link
from ..channels.plugin import as_channel
from ..channels.wiener import FrequencyRange, StepDegrees
from ..codes import Code
from ..core.errors import InputError
from ..core.settings import NonNegative, settings
from .decoder.decoder import Decoder, Iterations, Rule, Scale, Schedule
from .decoder.plugin import SoftDecoder
from .decoder.words import Bits, LlrStep
from .phase.base import PhaseModule
from .phase.known import Known
from .reception import Received, Reception
from .stage import Stage
from .tracking.base import checked_samples

_DECODER_KEYS = (
    "schedule",
    "rule",
    "scale",
    "offset",
    "message_bits",
    "posterior_bits",
    "llr_step",
)


@settings
class Receiver:
    """A phase module and a decoder that exchange messages until the syndrome is zero.

    Attributes:
        phase: a built-in module such as `Trellis(levels=32)`, or your own `PhaseModule`.
        label: the curve's name.
        global_iterations: the most passes of the phase module that a frame gets.
        decoder_iterations: the most decoder iterations after each pass.
        schedule, rule, scale, offset, message_bits, posterior_bits, llr_step: as for `Decoder`.
        decoder: your own `SoftDecoder`, in place of those.
        damping: the share of its last value that each LLR keeps on its way to the phase module.
        sigma_deg: the σΔ that the receiver assumes, in degrees; by default, fitted to the channel.
        max_frequency_offset: the receiver searches within ± this many cycles per symbol; by
            default, the channel's range. 0 turns the search off.
        fallback: whole receivers, which start a failed frame anew, each in turn.
    """

    phase: Any
    label: str | None = None
    global_iterations: Annotated[int, Field(ge=1, le=1000)] = 10
    decoder_iterations: Iterations = 20
    schedule: Schedule = "flooding"
    rule: Rule = "sum-product"
    scale: Scale = 1.0
    offset: NonNegative = 0.0
    damping: Annotated[float, Field(ge=0, lt=1)] = 0.0
    sigma_deg: StepDegrees | None = None
    max_frequency_offset: FrequencyRange | None = None
    message_bits: Bits | None = None
    posterior_bits: Bits | None = None
    llr_step: LlrStep | None = None
    decoder: Any = None
    fallback: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        for key in ("phase", "decoder"):
            if isinstance(cls := getattr(self, key), type):
                raise InputError(f"{key} needs an instance of the class: {cls.__name__}()")
        if not isinstance(self.phase, Known | PhaseModule):
            raise InputError(
                f"phase = {self.phase!r} is not a phase module: give an object such as"
                " Trellis(levels=32), or one with a method likelihoods(samples, priors, context)"
            )
        if self.decoder is not None:
            if not isinstance(self.decoder, SoftDecoder):
                raise InputError(
                    f"decoder = {self.decoder!r} is not a decoder of your own, with a method"
                    f" iterate(code, llr, state); the built-in one takes {', '.join(_DECODER_KEYS)}"
                )
            for key in _DECODER_KEYS:
                if getattr(self, key) != getattr(Receiver, key):
                    raise InputError(f"{key} is for the built-in decoder, and not for your own")
        for other in self.fallback:
            if not isinstance(other, Receiver):
                raise InputError(f"fallback lists whole receivers, not {type(other).__name__}")
        stages(self)

    def receive(
        self,
        samples: ArrayLike,
        code: Code,
        link: Link,
        channel: Any,
        noise_variance: float | None = None,
        *,
        amplitude: float | None = None,
        true_phase: ArrayLike | None = None,
        seed: int = 1,
        first_frame: int = 0,
    ) -> Received:
        """Decode frames, as a simulation would. Give many at once: 16 cost as much as one.

        Args:
            samples: complex, (frames, symbols) or (symbols,), pilots included.
            channel: the one to assume.
            noise_variance: N0 = E|n|² over the symbols' energy. Without it, each frame's noise and
                amplitude are estimated, and a failed frame is tried with 1 dB more and 1 dB less.
            amplitude: the signal's. With `noise_variance` it is 1 by default.
            true_phase: in radians, shaped like `samples`, for the module `Known`.
            seed, first_frame: a module that draws numbers treats row i as frame `first_frame + i`
                of an experiment with this seed.

        >>> from turbophase.channels import Wiener
        >>> from turbophase.codes import load_code
        >>> from turbophase.receiver.phase import Trellis
        >>> code, link = load_code("regular-3-6-96"), Link(modulation="qpsk", pilot_period=8)
        >>> samples = 1j * link.modulate(code.encode([1, 0] * (code.k // 2)))
        >>> receiver = Receiver(phase=Trellis())
        >>> receiver.receive(samples, code, link, Wiener(sigma_deg=6), 0.2).message[:4]
        array([1, 0, 1, 0], dtype=uint8)
        """
        for name, value, cls in (("code", code, Code), ("link", link, Link)):
            if not isinstance(value, cls):
                raise InputError(f"{name} must be a {cls.__name__}, not {type(value).__name__}")
        signal, assumed, own = checked_samples(samples, 1e30), as_channel(channel), stages(self)
        reception, rows = Reception(own, code, link, assumed), np.atleast_2d(signal)
        _check_length(signal.shape, reception.frame)
        if true_phase is None and type(assumed) is not Awgn and any(s.is_genie for s in own):
            raise InputError("the module Known needs true_phase, unless the channel is Awgn()")
        if amplitude is None and noise_variance is not None:
            amplitude = 1.0
        result = reception.receive(
            rows,
            amplitude,
            noise_variance,
            seed=seed,
            first_frame=first_frame,
            true_phase=None if true_phase is None else _angles(true_phase, rows.shape),
        )
        return result if signal.ndim == 2 else Received(*(v[0] for v in vars(result).values()))


def stages(receiver: Receiver) -> list[Stage]:
    """The receiver and then its fallbacks, in the order in which they are tried."""
    sigma, offset, decoder = receiver.sigma_deg, receiver.max_frequency_offset, receiver.decoder
    if decoder is None:
        keys = {key: getattr(receiver, key) for key in _DECODER_KEYS}
        decoder = Decoder(iterations=receiver.decoder_iterations, **keys)
    first = Stage(
        module=receiver.phase,
        decoder=decoder,
        rounds=receiver.global_iterations,
        period=receiver.decoder_iterations,
        damping=receiver.damping,
        sigma=None if sigma is None else math.radians(sigma),
        max_offset=None if offset is None else 2 * math.pi * offset,
    )
    return [first, *(stage for other in receiver.fallback for stage in stages(other))]


def _check_length(shape: tuple[int, ...], frame: Layout) -> None:
    symbols, data = len(frame.pilots), len(frame.data_symbols)
    if shape[-1] == symbols:
        return
    fix = "give one frame in each row, at one sample per symbol"
    if shape[-1] == data:
        fix = "the pilots must be there too"
    elif shape[0] == symbols:
        fix = "transpose them"
    elif shape[-1] % symbols == 0:
        fix = f"reshape them to (-1, {symbols})"
    raise InputError(
        f"the samples have the shape {shape}, and a frame of this code and link has {symbols}"
        f" symbols ({data} of data and {symbols - data} pilots); {fix}"
    )


def _angles(values: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    angles = np.asarray(values)
    if angles.dtype.kind not in "fiu" or not np.isfinite(angles).all():
        raise InputError("true_phase must hold finite real numbers, in radians")
    try:
        return np.broadcast_to(angles, shape)
    except ValueError:
        raise InputError(f"true_phase must have the shape {shape}, not {angles.shape}") from None
