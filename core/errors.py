"""The error for a user's mistake, and the forgiveness and wording that its messages share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

# By the end of a key. A value that was meant in another unit would run, and give a wrong curve.
_UNITS = {
    "_deg": "degrees, not radians",
    "_db": "dB",
    "dbc_hz": "dBc/Hz",
    "_hz": "Hz",
    "_seconds": "seconds",
    "symbol_rate": "symbols per second",
    "frequency_offset": "cycles per symbol",
    "frequency_spread": "cycles per symbol",
}
_UNIT_WORD = re.compile(
    r"deg(rees?)?|rad(ians?)?|db|lin(ear)?|[kmg]?(hz|baud)|seconds|minutes|hours"
)
# Words in which one other letter is no slip, but another thing: 16psk, oqpsk, s2x, esn0, fer.
_EXACT_WORD = re.compile(r".*\d.*|.*psk|.*qam|[bf]er")


class InputError(ValueError):
    """A setting, file or array cannot be used. The message names the cause and the fix."""


def spelling(name: object, known: Iterable[str]) -> str | None:
    """The one of `known` that `name` is, whatever its case, hyphens and underscores; or None.

    >>> spelling("Sum_Product", ["sum-product"]), spelling("QAM-16", ["16qam", "64qam"])
    ('sum-product', '16qam')
    >>> spelling("regular-36-400", ["regular-3-6-400"])
    """
    if not isinstance(name, str):
        return None
    names, folded = list(known), _fold(name)
    if name in names:
        return name
    for typed in (folded, re.sub(r"^([a-z]+)(\d+)$", r"\2\1", folded)):
        if same := {other for other in names if _fold(other) == typed}:
            return same.pop() if len(same) == 1 else None
    return None


def choose(what: str, name: object, known: Iterable[str]) -> str:
    """The `spelling` of `name` among `known`, or an InputError about an unknown `what`."""
    names = list(known)
    found = spelling(name, names)
    if found is None:
        raise InputError(unknown(what, name, names))
    return found


def respelled(table: Mapping[str, T], known: Iterable[str]) -> dict[str, T]:
    """`table` with each key in its `spelling` among `known`. Other keys stay as they are."""
    names, typed = list(known), dict[str, str]()
    for key in table:
        if (first := typed.setdefault(spelling(key, names) or key, key)) != key:
            raise InputError(f"the keys {first!r} and {key!r} are the same; keep one")
    return {name: table[key] for name, key in typed.items()}


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that is not among `known`, with a hint or else the whole list.

    A hint mends a slip or completes a name. It never changes a number or a constellation.

    >>> unknown("key", "sigma", ["sigma_deg"])
    "unknown key 'sigma'; did you mean 'sigma_deg'? It is in degrees, not radians"
    >>> unknown("modulation", "16psk", ["8psk", "16apsk"])
    "unknown modulation '16psk'; choose from 16apsk, 8psk"
    """
    names, typed = sorted(set(known)), str(name)
    if not names:
        return f"unknown {what} {name!r}; there are none"
    close = [other for other in names if _is_slip(typed, other)]
    close = close or [other for other in names if _is_part(typed, other)]
    if not 1 <= len(close) <= 3:
        return f"unknown {what} {name!r}; choose from {', '.join(names)}"
    message = f"unknown {what} {name!r}; did you mean {' or '.join(map(repr, close))}?"
    for other in close:
        unit = next((unit for end, unit in _UNITS.items() if other.endswith(end)), None)
        if unit and what == "key":
            message += f" {'It' if len(close) == 1 else other} is in {unit}"
            break
    return message


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix any InputError raised inside with the file, table or line that it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def _words(name: str) -> list[str]:
    return re.findall(r"[^-_/\s]+", name.casefold())


def _fold(name: str) -> str:
    """Without case and separators, but for those that keep two numbers apart."""
    return re.sub(r"(?<!\d)-|-(?!\d)", "", "-".join(_words(name)))


def _is_slip(typed: str, name: str) -> bool:
    """Whether they differ by the order of their letters, or by one letter that means nothing."""
    typed = re.sub(r"(?i)^(e[bs]n)o", r"\g<1>0", typed)
    a, b = _fold(typed), _fold(name)
    if re.findall(r"\d+", a) != re.findall(r"\d+", b):
        return False
    if sorted(a) == sorted(b):
        return True
    exact = [[w for w in _words(text) if _EXACT_WORD.fullmatch(w)] for text in (typed, name)]
    if exact[0] != exact[1] or min(len(a), len(b)) < 3:
        return False
    i = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
    return a[i + 1 :] in (b[i + 1 :], b[i:]) or a[i:] == b[i + 1 :]


def _is_part(typed: str, name: str) -> bool:
    """Whether `name` has the typed words in a row, but for units, which the hint then names."""
    words = [word for word in _words(typed) if not _UNIT_WORD.fullmatch(word)]
    if len(words) < len(_words(typed)) and not name.endswith(tuple(_UNITS)):
        return False
    return bool(words) and f"-{'-'.join(words)}-" in f"-{'-'.join(_words(name))}-"
