"""An experiment, and the curves that it stands for."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple

from numpy.typing import ArrayLike
from pydantic import Field, GetPydanticSchema

from ...channels import Channel, Link, Standard, as_channel
from ...codes import Code, load_code
from ...core.errors import InputError, located
from ...core.settings import settings
from ...receiver import Receiver
from ..chain import Chain
from ..results.records import typed_axis
from .fingerprint import attributes, is_plug_in, plain
from .identity import Tables, describe
from .labels import apart, channel_labels, receiver_labels
from .plugins import blamed
from .points import check_size, decibels
from .search import Search
from .stop import Stop

AXES = ("ebn0_db", "esn0_db")
NEEDED = {
    "ebn0_db": "ebn0_db = [2.0, 2.5] above the first table, or esn0_db, or [search]",
    "code": '[code] with name = "regular-3-6-4000" or file = "my.alist", or [standard]',
    "link": '[link] with modulation = "qpsk"',
    "channel": '[channel] with kind = "wiener" and sigma_deg = 6',
    "receiver": '[[receiver]] with phase = "trellis"',
}

# For "one or a list", our own messages are plainer than those of a failed union.
_CHECKED_BELOW = GetPydanticSchema(lambda _, handler: handler(Any))
_DEFAULT_STOP = Stop(frame_errors=100, max_frames=100_000)
_IN_PLACE_OF = {"esn0_db": ("ebn0_db",), "standard": ("code", "link")}


@dataclass(frozen=True)
class Setup:
    """All that one curve needs, with its sweeps resolved. Under a search it has no points."""

    label: str
    code: Code
    link: Link
    channel: Channel
    receiver: Receiver
    seed: int
    ebn0_db: tuple[float, ...]
    scenario: str
    standard: Standard | None = None  # what the code and link came from

    @property
    def plug_ins(self) -> list[object]:
        """The user's own objects, whose code a worker needs."""
        parts = (self.code, self.link, self.channel.plug_in, *_parts(self.receiver))
        return [part for part in parts if part is not None and is_plug_in(part)]

    def chain(self) -> Chain:
        return Chain(self.code, self.link, self.channel, self.receiver, self.seed)

    def place(self, ebn0_db: float) -> str:
        """A point in words, in the ratio that the experiment gave."""
        offset = self._typed_offset
        return f"{ebn0_db:g} dB" if offset is None else f"Es/N0 {round(ebn0_db + offset, 4):g} dB"

    @functools.cached_property
    def _typed_offset(self) -> float | None:
        offset = self.chain().esn0_offset_db
        points = [{"ebn0_db": x, "esn0_db": round(x + offset, 5)} for x in self.ebn0_db]
        return offset if typed_axis(points) == "esn0_db" else None

    def identity(self) -> tuple[str, Tables]:
        """The curve's id and its settings. A standard only names a code and a link."""
        with self.running():
            revisions = self.chain().revisions()
        identity, settings = describe(self.code, self.link, self.channel, self.receiver, revisions)
        if self.standard is not None:
            settings["standard"] = plain(attributes(self.standard))
        return identity, settings

    @contextmanager
    def running(self) -> Iterator[None]:
        """Name this curve, and its plug-in, in what goes wrong inside."""
        with located(f"curve {self.label!r}"), blamed(*self.plug_ins):
            yield


@settings
class Scenario:
    """Other conditions for all of an experiment's receivers, with a panel of its own in figures.

    Attributes:
        label: its name, which is added to the labels of its curves.
        code, link, standard, channel, ebn0_db, esn0_db: as for `Experiment`, whose own serve for
            those left out.
    """

    label: Annotated[str, Field(min_length=1)]
    code: Annotated[Code | str | Sequence[Code | str] | None, _CHECKED_BELOW] = None
    link: Annotated[Link | Sequence[Link] | None, _CHECKED_BELOW] = None
    channel: Any = None
    ebn0_db: Annotated[ArrayLike | None, _CHECKED_BELOW] = None
    esn0_db: Annotated[ArrayLike | None, _CHECKED_BELOW] = None
    standard: Annotated[Standard | Sequence[Standard] | None, _CHECKED_BELOW] = None


@settings
class Experiment:
    """The Python twin of an experiment file, with the same names and checks.

    Each of `code`, `link`, `standard`, `channel` and `receiver` is one object or a list. There is
    a curve for every combination, labelled with what sets it apart.

    Attributes:
        code: a `Code`, or a name or path for `load_code`.
        standard: a `Standard`, in place of `code` and `link`.
        channel: a built-in one, or your own as `as_channel` takes it.
        ebn0_db: the points of each curve, in dB: numbers, or a range such as "2:0.1:3".
        esn0_db: the same as Es/N0, in place of `ebn0_db`.
        search: a `Search`, in place of either.
        stop: by default 100 frame errors or 100,000 frames; under a search, only a high limit.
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

    code: Annotated[Code | str | Sequence[Code | str] | None, _CHECKED_BELOW] = None
    link: Annotated[Link | Sequence[Link] | None, _CHECKED_BELOW] = None
    channel: Any = None
    receiver: Annotated[Receiver | Sequence[Receiver], _CHECKED_BELOW]
    ebn0_db: Annotated[ArrayLike | None, _CHECKED_BELOW] = None
    stop: Stop = field(default_factory=lambda: _DEFAULT_STOP)
    seed: Annotated[int, Field(ge=0, lt=2**62)] = 1
    scenario: Annotated[Scenario | Sequence[Scenario] | None, _CHECKED_BELOW] = None
    esn0_db: Annotated[ArrayLike | None, _CHECKED_BELOW] = None
    standard: Annotated[Standard | Sequence[Standard] | None, _CHECKED_BELOW] = None
    search: Search | None = None

    setups: tuple[Setup, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        shared = _given(self, self.search)
        for axis in shared.keys() & AXES:
            object.__setattr__(self, axis, shared[axis])
        if self.search is not None and self.stop is _DEFAULT_STOP:
            object.__setattr__(self, "stop", self.search.default_stop())
        receivers = _several("receiver", self.receiver, Receiver)
        cases = []
        if self.scenario is None:
            cases.append(_case("", shared, self.search))
        for scenario in _several("scenario", self.scenario, Scenario):
            with located(f"scenario {scenario.label!r}"):
                own = _given(scenario, self.search)
                cases.append(_case(scenario.label, _laid_over(shared, own), self.search))
        sizes = [len(receivers) * len(case.senders) * len(case.channels) for case in cases]
        check_size(sum(sizes), sum(n * len(c.points) for n, c in zip(sizes, cases, strict=True)))
        setups = [setup for case in cases for setup in _setups(case, receivers, self.seed)]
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


class _Sender(NamedTuple):
    words: tuple[str, ...]  # for the label
    code: Code
    link: Link
    standard: Standard | None = None


class _Case(NamedTuple):
    scenario: str
    senders: list[_Sender]
    channels: Sequence[Channel]
    axis: str
    points: tuple[float, ...]


def check_choices(given: Sequence[str], search: object) -> None:
    """Refuse a key beside the one that it stands in place of."""
    if "standard" in given and (other := next((k for k in ("code", "link") if k in given), None)):
        raise InputError(f"[standard] sets the code and the link; leave out [{other}], or it")
    axes = [axis for axis in AXES if axis in given]
    if len(axes) > 1:
        raise InputError("give ebn0_db or esn0_db, not both; the records have both columns")
    if axes and search is not None:
        raise InputError(f"[search] chooses its own points; leave out {axes[0]}, or it")


def _given(owner: Experiment | Scenario, search: Search | None) -> dict[str, Any]:
    """The conditions that `owner` sets, checked, each as a tuple."""
    keys = ("code", "link", "standard", "channel", *AXES)
    values = {key: value for key in keys if (value := getattr(owner, key)) is not None}
    check_choices(list(values), search)
    for key, value in values.items():
        items = value if isinstance(value, tuple) else (value,)
        if key in AXES:
            values[key] = decibels(key, value)
        elif key == "channel":
            values[key] = _several(key, tuple(map(as_channel, items)), Channel)
        elif key == "code":
            codes = tuple(load_code(code) if _is_source(code) else code for code in items)
            values[key] = _several(key, codes, Code)
        else:
            values[key] = _several(key, items, Link if key == "link" else Standard)
    return values


def _laid_over(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    replaced: set[str] = set()
    for key, others in _IN_PLACE_OF.items():
        replaced |= {*others} if key in own else {key} if own.keys() & others else set()
    return {key: value for key, value in shared.items() if key not in replaced} | own


def _case(scenario: str, given: dict[str, Any], search: Search | None) -> _Case:
    needed = ["ebn0_db"] if search is None and "esn0_db" not in given else []
    for key in (*needed, *(() if "standard" in given else ("code", "link")), "channel"):
        if key not in given:
            raise InputError(f"{key} is missing; add {NEEDED[key]}")
    if standards := given.get("standard"):
        check_size(len(standards))
        words = apart([attributes(standard) for standard in standards])
        senders = [_Sender((w,), s.code, s.link, s) for w, s in zip(words, standards, strict=True)]
    else:
        codes, links = given["code"], given["link"]
        check_size(len(codes) * len(links))
        names = apart([{"code": code.name} for code in codes]), apart([*map(attributes, links)])
        pairs = zip(itertools.product(*names), itertools.product(codes, links), strict=True)
        senders = [_Sender(words, *pair) for words, pair in pairs]
    axis = "esn0_db" if "esn0_db" in given else "ebn0_db"
    return _Case(scenario, senders, given["channel"], axis, given.get(axis, ()))


def _parts(receiver: Receiver) -> Iterator[object]:
    yield from (receiver, receiver.phase, receiver.decoder)
    for other in receiver.fallback:
        yield from _parts(other)


def _is_source(code: object) -> bool:
    return isinstance(code, str) or hasattr(code, "__fspath__")


def _several(key: str, value: object, cls: type) -> tuple[Any, ...]:
    if value is None and cls is Scenario:
        return ()
    items = value if isinstance(value, tuple) else (value,)
    if not items:
        raise InputError(f"{key} is an empty list; give at least one")
    for item in items:
        if not isinstance(item, cls):
            raise InputError(
                f"{key} must be a {cls.__name__} or a list of them, not {type(item).__name__}"
            )
    return items


def _setups(case: _Case, receivers: Sequence[Receiver], seed: int) -> Iterator[Setup]:
    channels = zip(channel_labels(case.channels), case.channels, strict=True)
    named = zip(receiver_labels(receivers), receivers, strict=True)
    for sender, (word, channel), (name, receiver) in itertools.product(
        case.senders, channels, named
    ):
        label = ", ".join(filter(None, [name, *sender.words, word, case.scenario]))
        parts = sender.code, sender.link, channel, receiver
        setup = Setup(label, *parts, seed, case.points, case.scenario, sender.standard)
        with setup.running():
            chain = setup.chain()  # which checks that the parts fit each other
        if case.axis == "esn0_db":  # rounded as a record's Es/N0 is, which is then the one typed
            points = tuple(round(point - chain.esn0_offset_db, 6) + 0.0 for point in case.points)
            setup = replace(setup, ebn0_db=points)
        yield setup
