"""An experiment, and the curves that it stands for."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeAlias

from numpy.typing import ArrayLike
from pydantic import Field, GetPydanticSchema

from ...channels import Channel, Link
from ...codes import Code, load_code
from ...core.errors import InputError, located
from ...core.settings import settings
from ...receiver import Receiver
from ..chain import Chain
from .labels import receiver_labels, sweep_labels
from .plugins import blamed
from .stop import Stop

MAX_CURVES = 1000
MAX_POINTS = 20_000
EBN0_RANGE = (-30.0, 100.0)

# For "one or a list", our own messages are plainer than those of a failed union.
_CHECKED_BELOW = GetPydanticSchema(lambda _, handler: handler(Any))

_Conditions: TypeAlias = tuple[Sequence[Code], Sequence[Link], Sequence[Channel], tuple[float, ...]]


@dataclass(frozen=True)
class Setup:
    """All that one curve needs, with its sweeps resolved."""

    label: str
    code: Code
    link: Link
    channel: Channel
    receiver: Receiver
    seed: int
    ebn0_db: tuple[float, ...]
    scenario: str

    def chain(self) -> Chain:
        return Chain(self.code, self.link, self.channel, self.receiver, self.seed)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Name this curve, and its plug-in, in what goes wrong inside."""
        with located(f"curve {self.label!r}"), blamed(self.receiver.phase):
            yield


@settings
class Scenario:
    """Other conditions for all of an experiment's receivers, with a panel of its own in figures.

    Attributes:
        label: its name, which is added to the labels of its curves.
        code, link, channel, ebn0_db: as for `Experiment`, whose own serve for those left out.
    """

    label: Annotated[str, Field(min_length=1)]
    code: Annotated[Code | str | Sequence[Code | str] | None, _CHECKED_BELOW] = None
    link: Annotated[Link | Sequence[Link] | None, _CHECKED_BELOW] = None
    channel: Annotated[Channel | Sequence[Channel] | None, _CHECKED_BELOW] = None
    ebn0_db: Annotated[ArrayLike | None, _CHECKED_BELOW] = None


@settings
class Experiment:
    """The Python twin of an experiment file, with the same names and checks.

    Each of `code`, `link`, `channel` and `receiver` is one object or a list. There is a curve for
    every combination, labelled with what sets it apart.

    Attributes:
        code: a `Code`, or a name or path for `load_code`.
        ebn0_db: the points of each curve, in dB.
        stop: by default 100 frame errors or 100,000 frames.
        seed: decides every frame's bits, noise and phase.
        scenario: one `Scenario` or a list. If there are any, only they are simulated.

    >>> from turbophase.channels import Link, Wiener
    >>> from turbophase.receiver import Receiver
    >>> from turbophase.receiver.phase import Trellis
    >>> experiment = Experiment(
    ...     code="regular-3-6-200",
    ...     link=Link(modulation="qpsk", pilot_period=20),
    ...     channel=[Wiener(sigma_deg=3), Wiener(sigma_deg=6)],
    ...     receiver=Receiver(phase=Trellis(levels=32)),
    ...     ebn0_db=[2.0, 2.5],
    ... )
    >>> experiment.labels
    ('trellis levels=32, sigma_deg=3', 'trellis levels=32, sigma_deg=6')
    """

    code: Annotated[Code | str | Sequence[Code | str], _CHECKED_BELOW]
    link: Annotated[Link | Sequence[Link], _CHECKED_BELOW]
    channel: Annotated[Channel | Sequence[Channel], _CHECKED_BELOW]
    receiver: Annotated[Receiver | Sequence[Receiver], _CHECKED_BELOW]
    ebn0_db: Annotated[ArrayLike, _CHECKED_BELOW]
    stop: Stop = field(default_factory=lambda: Stop(frame_errors=100, max_frames=100_000))
    seed: Annotated[int, Field(ge=0, lt=2**62)] = 1
    scenario: Annotated[Scenario | Sequence[Scenario] | None, _CHECKED_BELOW] = None

    setups: tuple[Setup, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ebn0_db", _ebn0_points(self.ebn0_db))
        receivers = _several("receiver", self.receiver, Receiver)
        shared = _conditions(self)
        cases = [("", shared)]
        if self.scenario is not None:
            cases = []
            for scenario in _several("scenario", self.scenario, Scenario):
                with located(f"scenario {scenario.label!r}"):
                    cases.append((scenario.label, _conditions(scenario, shared)))
        sizes = [len(receivers) * math.prod(map(len, case[:3])) for _, case in cases]
        check_size(sum(sizes), sum(n * len(c[3]) for n, (_, c) in zip(sizes, cases, strict=True)))
        setups = [s for name, case in cases for s in _setups(name, case, receivers, self.seed)]
        label, uses = Counter(setup.label for setup in setups).most_common(1)[0]
        if uses > 1:
            raise InputError(
                f"{uses} curves have the label {label!r}; give each receiver and scenario its own"
            )
        object.__setattr__(self, "setups", tuple(setups))

    @property
    def labels(self) -> tuple[str, ...]:
        """The label of each curve."""
        return tuple(setup.label for setup in self.setups)


def check_size(curves: int, points: int = 1) -> None:
    if curves > MAX_CURVES:
        raise InputError(
            f"the sweeps make {curves:,} curves, and the limit is {MAX_CURVES:,}; shorten the lists"
        )
    if points > MAX_POINTS:
        raise InputError(
            f"the curves have {points:,} points in all, and the limit is {MAX_POINTS:,}; shorten"
            " the lists, or take larger steps in ebn0_db"
        )


def _conditions(owner: Experiment | Scenario, shared: _Conditions | None = None) -> _Conditions:
    """What `owner` sets, checked, and for the rest what is shared."""

    def codes(value: object) -> tuple[Code, ...]:
        given = value if isinstance(value, tuple) else (value,)
        return _several("code", tuple(load_code(c) if _is_source(c) else c for c in given), Code)

    return (
        shared[0] if shared and owner.code is None else codes(owner.code),
        shared[1] if shared and owner.link is None else _several("link", owner.link, Link),
        shared[2]
        if shared and owner.channel is None
        else _several("channel", owner.channel, Channel),
        shared[3] if shared and owner.ebn0_db is None else _ebn0_points(owner.ebn0_db),
    )


def _is_source(code: object) -> bool:
    return isinstance(code, str) or hasattr(code, "__fspath__")


def _several(key: str, value: object, cls: type) -> tuple[Any, ...]:
    items = value if isinstance(value, tuple) else (value,)
    if not items:
        raise InputError(f"{key} is an empty list; give at least one")
    for item in items:
        if not isinstance(item, cls):
            raise InputError(
                f"{key} must be a {cls.__name__} or a list of them, not {type(item).__name__}"
            )
    return items


def _ebn0_points(value: Any) -> tuple[float, ...]:
    """Ascending, without repeats, and rounded so that 2.1 + 0.2 is the same point as 2.3."""
    items = value if isinstance(value, tuple) else (value,)
    low, high = EBN0_RANGE
    if not items:
        raise InputError("ebn0_db is empty; give at least one value, in dB")
    for item in items:
        if type(item) not in (int, float) or not low <= item <= high:
            raise InputError(f"ebn0_db has {item!r}; give numbers from {low:g} to {high:g} (dB)")
    return tuple(sorted({round(item, 6) + 0.0 for item in items}))


def _setups(
    scenario: str, conditions: _Conditions, receivers: Sequence[Receiver], seed: int
) -> Iterator[Setup]:
    codes, links, channels, points = conditions
    words = (*sweep_labels(codes, links, channels), receiver_labels(receivers))
    combinations = itertools.product(codes, links, channels, receivers)
    for parts, (*swept, name) in zip(combinations, itertools.product(*words), strict=True):
        label = ", ".join(filter(None, [name, *swept, scenario]))
        setup = Setup(label, *parts, seed, points, scenario)
        with setup.running():
            setup.chain()  # which checks that the parts fit each other
        yield setup
