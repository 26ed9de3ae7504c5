"""LaTeX in which users' names stay text, whatever characters they hold."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary

_ESCAPES = {
    "\\": r"\backslash{}",
    "^": r"\hat{\ }",
    "~": r"\sim{}",
    " ": r"\ ",
    "'": r"{'}",
    **{c: "\\" + c for c in "#$%&_{}"},
}
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+)|_\{([^\W_]+)\})")


def _greek(name: str) -> str | None:
    if name in tex_greek_dictionary:
        return str(tex_greek_dictionary[name])
    return "\\" + name if name.lower() in greek_letters_set and name[1:].islower() else None


def _character(char: str) -> str:
    if char in _ESCAPES:
        return _ESCAPES[char]
    if char.isascii() and char.isprintable():
        return char
    words = unicodedata.name(unicodedata.normalize("NFKC", char)[0], "").split()
    if words[:1] == ["GREEK"]:
        letter = words[-1].lower().replace("lamda", "lambda")
        if command := _greek(letter.title() if "CAPITAL" in words else letter):
            return "{" + command + "}"
    plain = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
    return plain if plain.isalnum() else rf"[U{{+}}{ord(char):04X}]"


def name_latex(name: str) -> str:
    r"""A user's name, for math mode. No character of it can act as a command.

    >>> print(name_latex("mu_1"), name_latex("a&b"))
    \mu_{1} \mathit{a\&b}
    """
    if match := _SUBSCRIPTED.fullmatch(name):
        return f"{name_latex(match[1])}_{{{name_latex(match[2] or match[3] or match[4])}}}"
    if command := _greek({"lam": "lambda"}.get(name, name)):
        return command
    escaped = "".join(map(_character, name))
    return escaped if len(name) == 1 or name.isdigit() else rf"\mathit{{{escaped}}}"


class Printer(LatexPrinter):
    """SymPy's printer, with safe names and a tilde on a general Laplace-Stieltjes transform."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return name_latex(expr.name)

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        arguments = ", ".join(self._print(x) for x in expr.args)
        return rf"{function_latex(expr.func)}\left({arguments}\right)" + (
            f"^{{{exp}}}" if exp else ""
        )

    def _print_Subs(self, subs: sp.Subs) -> str:
        inner = subs.expr
        if isinstance(inner, sp.Derivative) and isinstance(inner.expr, AppliedUndef):
            name, point = function_latex(inner.expr.func), self._print(subs.point[0])
            return rf"{{{name}{primes(inner.derivative_count)}\left({point}\right)}}"
        return rf"\left({super()._print_Subs(subs)}\right)"


def function_latex(function: Any) -> str:
    name = name_latex(function.__name__)
    if getattr(function, "law_kind", None) != "time":
        return name
    base, mark, subscript = name.partition("_{")
    return rf"\tilde{{{base}}}{mark}{subscript}"


def primes(order: Any) -> str:
    return "'" * int(order) if order in (0, 1, 2) else f"^{{({order})}}"


def latex(expr: Any) -> str:
    """LaTeX for a quantity, a closed form or a model. Users' names in it stay text."""
    return str(Printer().doprint(expr))
