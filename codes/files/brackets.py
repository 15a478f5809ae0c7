"""A program's text without its comments and strings, and its brackets matched."""

import re
from bisect import bisect_left
from dataclasses import dataclass, field

from ...core.errors import InputError

_DEEPEST = 40
_MOST_GROUPS = 2**21
_C_LIKE = (".c", ".h", ".cc", ".cpp", ".hpp", ".cu", ".cuh", ".java", ".js", ".rs", ".go", ".cs")

_STRING = r""""[^"\n]*+"|(?<![\w)\]}.'])'(?!\{)[^'\n]*+\'"""
_COMMENTS = {
    "c": r"/\*.*?(?:\*/|\Z)|//[^\n]*",
    "matlab": r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}|\Z)|%[^\n]*",
    "python": r'""".*?(?:"""|\Z)|' + r"'''.*?(?:'''|\Z)",
    "any": r"#[^\n]*|```[^\n]*",
}
_DEFINE = re.compile(
    r"^[ \t]*#[ \t]*define[ \t]+(\w+)[ \t]+\(?(-?\d{1,9})\)?[ \t]*(?:/[/*].*)?$", re.M
)
_CONDITION = re.compile(r"^[ \t]*#[ \t]*(ifdef|ifndef|else|elif|endif|include)\b", re.MULTILINE)
_SCALAR = re.compile(r"\bnp\.(?:u?int|float)\d+\((-?[\d.]+)\)|\bnp\.(nan|True|False)_?")
_BRACKET = re.compile(r"[][(){}]")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_SIGNS = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("\xa0\ufeff\u200b", " "))


@dataclass(slots=True)
class Group:
    """`text[start:stop]` is a pair of brackets with all between them."""

    start: int
    depth: int
    stop: int = 0
    inner: list["Group"] = field(default_factory=list)


class Source:
    """Comments become blanks, so that `text` has every character in its old place.

    Attributes:
        groups: the outermost pairs of brackets.
        defines: the names and values of C's `#define`.
        fault: what is wrong with the brackets, if anything is.
    """

    def __init__(self, text: str, suffix: str) -> None:
        self.suffix, self._written = suffix, text
        self.defines: list[tuple[str, str]] = _DEFINE.findall(text)
        # A % or // is an operator in the languages where it starts no comment.
        own = ["c"] if suffix in _C_LIKE else {".py": ["python"], ".m": ["matlab"]}.get(suffix)
        comments = "|".join(_COMMENTS[name] for name in ([*own, "any"] if own else _COMMENTS))
        pattern = re.compile(f"(?P<comment>{comments})|{_STRING}", re.MULTILINE | re.DOTALL)
        text = pattern.sub(_blanked, text.translate(_SIGNS))
        self.text = _SCALAR.sub(lambda match: (match[1] or match[2]).ljust(len(match[0])), text)
        self._line_ends = [match.start() for match in re.finditer("\n", text)]
        self.groups: list[Group] = []
        self.fault: InputError | None = None
        self._match_brackets()

    def line(self, position: int) -> int:
        return bisect_left(self._line_ends, position) + 1

    def starts_line(self, group: Group) -> bool:
        line = self.line(group.start)
        return not self.text[self._line_ends[line - 2] if line > 1 else 0 : group.start].strip()

    def outside(self) -> str:
        """The text with a mark, and its line ends, in place of each outermost group."""
        parts, at = [], 0
        for group in self.groups:
            parts += [
                self.text[at : group.start],
                "_",
                "\n_" * self.text.count("\n", group.start, group.stop),
            ]
            at = group.stop
        return "".join([*parts, self.text[at:]])

    def refuse_conditions(self, group: Group) -> None:
        if match := _CONDITION.search(self._written, group.start, group.stop):
            raise InputError(
                f"line {self.line(match.end() - 1)}: the rows depend on #{match[1]}; keep only"
                " those that apply"
            )

    def _match_brackets(self) -> None:
        opened: list[Group] = []
        for count, match in enumerate(_BRACKET.finditer(self.text)):
            at, mark = match.start(), match[0]
            if count > 2 * _MOST_GROUPS or len(opened) > _DEEPEST:
                raise InputError(f"line {self.line(at)}: there are too many brackets; use an alist")
            if mark in _CLOSING:
                opened.append(Group(at, len(opened)))
            elif opened and _CLOSING[self.text[opened[-1].start]] == mark:
                group = opened.pop()
                group.stop = at + 1
                (opened[-1].inner if opened else self.groups).append(group)
            elif opened or mark != ")":  # a title may be numbered as 1)
                self._complain(at, f"this {mark} closes nothing")
        if opened:
            at = opened[-1].start
            self._complain(at, f"this {self.text[at]} is never closed; the file may be cut short")
            starts = (self.text[group.start : group.start + 400] for group in opened)
            if self.fault and any(re.match(r"[\[{][\s\[{(]*-?\d", start) for start in starts):
                raise self.fault
            self.groups += [inner for group in opened for inner in group.inner]

    def _complain(self, position: int, problem: str) -> None:
        self.fault = self.fault or InputError(f"line {self.line(position)}: {problem}")


def _blanked(match: re.Match[str]) -> str:
    text = match[0]
    if match["comment"]:
        return re.sub(r"[^\n]", " ", text)
    if ";" in text and re.fullmatch(r"[-\d ,;]+", text[1:-1]):  # as numpy.matrix and IT++ take it
        return f"[{text[1:-1]}]"
    if match.string.startswith(":", match.end()):  # a record's key
        return " " + re.sub(r"\W", "_", text[1:-1]) + " "
    # A string of one word may be a number in quotes.
    return (
        f" {text[1:-1]} " if re.fullmatch(r"[\w.+-]+", text[1:-1]) else re.sub(r"\W|\d", "_", text)
    )
