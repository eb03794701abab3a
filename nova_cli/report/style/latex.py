"""Text as pdfLaTeX reads it."""

import re
import unicodedata

from nova_cli.report.style.lettering import split_mathematics

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon varphi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SYMBOLS = (
    {chr(ord("α") + i): rf"\{name} " for i, name in enumerate(_GREEK.split())}
    | {c: rf"\{name} " for c, name in zip("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS.split(), strict=True)}
    | {"ο": "o", "−": "-", "±": r"\pm", "≥": r"\geq ", "≤": r"\leq ", "≈": r"\approx "}
    | {"∞": r"\infty ", "<": "<", ">": ">", "|": "|"}
)
_PLAIN = str.maketrans(
    {special: f"\\{special}" for special in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {symbol: f"${code.strip()}$" for symbol, code in _SYMBOLS.items()}
    | {"\u200b": ""}
)
_FORMULA = str.maketrans(_SYMBOLS | {"±": r"\pm "})


def escaped(text: str) -> str:
    """Plain text."""
    return text.translate(_PLAIN)


def typeset(text: str) -> str:
    """Text as matplotlib takes it, with formulas between $ signs."""
    parts = split_mathematics(text)
    parts[::2] = [escaped(part.replace(r"\$", "$")) for part in parts[::2]]
    parts[1::2] = [
        re.sub(r"(?<!\\)([%#&])", r"\\\1", formula.replace(r"\mathdefault", "")).translate(_FORMULA)
        for formula in parts[1::2]
    ]
    return "$".join(parts)


def foreign_letters(code: str) -> str:
    """The characters that pdfLaTeX does not know without further packages."""
    code = re.sub(r"(?m)^%.*", "", code)
    return "".join(
        sorted(c for c in set(code) if ord(c) > 0x17F and unicodedata.category(c)[0] != "P")
    )


def packages(code: str, *always: str) -> str:
    r"""The \usepackage that the code needs. Users' formulas may hold any symbol of the AMS."""
    own = {*re.findall(r"\\[a-zA-Z]+", "".join([*_SYMBOLS.values(), r"\pm\times"]))}
    formulas = "".join(re.split(r"(?<!\\)\$", re.sub(r"(?m)^%.*", "", code))[1::2])
    ams = ["amsmath", "amssymb"] * bool({*re.findall(r"\\[a-zA-Z]+", formulas)} - own)
    return rf"\usepackage{{{','.join([*always, *ams])}}}"
