"""Any text as ASCII that LaTeX sets without a package."""

import re
import unicodedata

_GREEK = (
    "α alpha β beta γ gamma δ delta ε varepsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda μ mu"
    " ν nu ξ xi π pi ρ rho ς varsigma σ sigma τ tau υ upsilon φ varphi χ chi ψ psi ω omega ϕ phi"
    " ϵ epsilon Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Υ Upsilon Φ Phi Ψ Psi Ω Omega"
)
_SIGNS = (
    "± pm ∓ mp × times ÷ div · cdot ⋅ cdot ≤ leq ≥ geq ≠ neq ≈ approx ∼ sim ∞ infty √ surd ∝ propto"
    " → rightarrow ← leftarrow ↔ leftrightarrow ∆ Delta ∑ Sigma ∈ in ℓ ell"
)
_LETTERS = "ß ss æ ae Æ AE œ oe Œ OE ø o Ø O ł l Ł L ı i § S ¶ P † dag £ pounds … ldots"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # else options of a line break
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{sign: f"$\\{name}$" for sign, name in re.findall(r"(\S) (\w+)", f"{_GREEK} {_SIGNS}")},
    **{sign: f"\\{name}{{}}" for sign, name in re.findall(r"(\S) (\w+)", _LETTERS)},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "°": r"$^\circ$",
    "−": "$-$",
    "′": "$'$",
    "⁄": "/",
    "‐": "-",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}


def latex_text(text: str) -> str:
    r"""A character that plain LaTeX has no glyph for is given by its code point.

    >>> print(latex_text("σΔ = 6°, 10⁻³, Leitão"))
    $\sigma\Delta$ = 6$^\circ$, 10\textsuperscript{$-$}\textsuperscript{3}, Leit\~{a}o
    """
    result = ""
    for piece in map(_character, unicodedata.normalize("NFC", text)):
        # Two dollar signs in a row would open a display.
        joined = piece.startswith("$") and result.endswith("$") and not result.endswith(r"\$")
        result = result[:-1] + piece[1:] if joined else result + piece
    return result


def _character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        for mark in marks if base.isascii() else ():
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        return text
    simpler, how = unicodedata.normalize("NFKC", character), unicodedata.decomposition(character)
    if simpler == character:
        return f"{{[}}U+{ord(character):04X}{{]}}"
    script = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(how.split()[0])
    return f"{script}{{{latex_text(simpler)}}}" if script else latex_text(simpler)
