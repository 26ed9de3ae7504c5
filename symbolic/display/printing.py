"""Formulas as LaTeX and as text. Users' names stay text, whatever characters they hold."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symbolic.display.namesakes import Spelling, being_printed, namesakes
from symbolic.display.signs import Power, Product, is_ordinary, product, summands

_ESCAPES = {
    "\\": r"\backslash{}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    " ": r"\ ",
    "`": r"{\backprime}",
    **{c: "{" + c + "}" for c in "'+-*=<>,;:[]()"},
    **{c: "\\" + c for c in "#$%&_{}"},
}
# amsmath's own accents fail inside a name that gets a tilde, so they are avoided.
_ACCENTS = {"\u0302": "widehat", "\u0303": "widetilde", "\u0304": "overline"}
_LOWERED_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_SUBSCRIPTED = re.compile(r"(\\?[^\W\d_]+)(?:_([^\W_]+|\d+,\d+)|(\d+)|_\{([^\W_]+|\d+,\d+)\})")
_SHORT_FENCE = re.compile(
    r"(?:\\mathopen\{\})?\\left([(\[])((?:(?!\\left|\\frac|\\sum|\\begin).){1,32}?)\\right([)\]])"
)
_NUMERAL = re.compile(r"\d|\\mathbf\{1\}")
"""After another factor, it needs a dot: 2 and an indicator 1 would read as 21."""
_WIDEST_BMATRIX = 10
_LONGEST_UNDER_A_SUM, _LONGEST_OVER_A_NUMBER = 60, 24


def _greek(name: str) -> str | None:
    if name in tex_greek_dictionary:
        return str(tex_greek_dictionary[name])
    return "\\" + name if name.lower() in greek_letters_set and name[1:].islower() else None


def _character(char: str) -> str:
    if char in _ESCAPES:
        return _ESCAPES[char]
    if char.isascii() and char.isprintable():
        return char
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{_character(base)}}}"
    if len(marks) == 1 and base.isascii() and "À" <= char <= "ÿ":
        return rf"\textit{{{char}}}"
    words = unicodedata.name(base, "").split()
    if words[:1] == ["GREEK"] and not marks:
        letter = words[-1].lower().replace("lamda", "lambda")
        if command := _greek(letter.title() if "CAPITAL" in words else letter):
            return "{" + command + "}"
    if base.isascii() and base.isalnum() and not marks:
        return base
    return rf"{{[\mathrm{{U{{+}}{ord(char):04X}}}]}}"


@lru_cache(maxsize=1024)
def name_latex(name: str) -> str:
    r"""A user's name, for math mode. No character of it can act as a command.

    >>> print(name_latex("mu_1"), name_latex("a&b"))
    \mu_{1} \mathit{a\&b}
    """
    name = unicodedata.normalize("NFC", name).translate(_LOWERED_DIGITS)
    if match := _SUBSCRIPTED.fullmatch(name):
        return f"{name_latex(match[1])}_{{{name_latex(match[2] or match[3] or match[4])}}}"
    if command := _greek({"lam": "lambda"}.get(name, name).removeprefix("\\")):
        return command
    escaped = "".join(map(_character, name))
    return escaped if re.fullmatch(r".|[\d,]+", name) else rf"\mathit{{{escaped}}}"


class _Arranged:
    """Sums and products in the order, and with the signs, that `typesetting.signs` gives."""

    minus: str
    _numbered: dict[sp.Basic, Spelling]

    def doprint(self, expr: Any) -> str:
        self._numbered = told_apart(expr)
        return str(super().doprint(expr))  # type: ignore[misc]

    def unsigned(self, term: Product) -> str:
        raise NotImplementedError

    def _exponent(self, function: sp.Expr) -> str:
        """e^(−(μ − λ)t) keeps its minus sign, which shows that it decays."""
        (exponent,) = function.args
        if not exponent.is_Mul or not is_ordinary(exponent):
            return str(self._print(exponent))  # type: ignore[attr-defined]
        term = product(exponent, keeping=True)
        return self.minus * term.negative + self.unsigned(term)

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        if not is_ordinary(expr):
            return str(super()._print_Add(expr, order))  # type: ignore[misc]
        first, *others = summands(expr)
        rest = "".join(f" {'-' if x.negative else '+'} {self.unsigned(x)}" for x in others)
        return self.minus * first.negative + self.unsigned(first) + rest

    def _print_Mul(self, expr: sp.Expr) -> str:
        if not is_ordinary(expr):
            return str(super()._print_Mul(expr))  # type: ignore[misc]
        term = product(expr)
        return self.minus * term.negative + self.unsigned(term)

    def _print_Pow(self, expr: sp.Expr) -> str:
        term = product(expr)
        return self.minus * term.negative + self.unsigned(term)

    def _print_Integer(self, expr: sp.Integer) -> str:
        # Python's own conversion refuses more than 4,300 digits.
        return f"{Decimal(int(expr)):f}"

    def _print_Rational(self, expr: sp.Rational) -> str:
        return self._print_Pow(expr)


class Printer(_Arranged, LatexPrinter):
    """SymPy's printer, with safe names and a tilde on a general Laplace-Stieltjes transform."""

    minus = "- "

    def _print(self, expr: Any, **options: Any) -> str:
        """A node needs braces only under a power, and the source reads better without them."""
        if isinstance(expr, sp.Expr) and expr in self._numbered:
            return self._numbered[expr][1]
        if isinstance(expr, sp.Expr) and hasattr(type(expr), "label"):
            return str(expr.label.latex)
        return str(super()._print(expr, **options))

    def unsigned(self, term: Product) -> str:
        if not term.bottom:
            return self._factors(term.top, bare=False)
        top, bottom = (self._factors(x, bare=len(x) == 1) for x in (term.top, term.bottom))
        if bottom.isdigit() and not top.isdigit() and len(top) > _LONGEST_OVER_A_NUMBER:
            count = int(term.top[0][0].is_Integer and term.top[0][1] == 1)
            number, rest = (
                self._factors(x, bare=False) for x in (term.top[:count], term.top[count:])
            )
            return (
                rf"\frac{{{number}}}{{{bottom}}} " + r"\cdot " * bool(_NUMERAL.match(rest)) + rest
            )
        return rf"\frac{{{top}}}{{{bottom}}}"

    def _factors(self, powers: list[Power], *, bare: bool) -> str:
        shown = ""
        for base, exponent in powers:
            tex = self._print(base) if exponent == 1 else self._power(base, exponent)
            reaches_on = isinstance(base, sp.Sum | sp.RootSum) and base != powers[-1][0]
            has_parts = base.is_Add or base.is_Mul or base.is_Piecewise
            if exponent == 1 and not bare and (has_parts or reaches_on):
                tex = rf"\left({tex}\right)"
            is_numeral = _NUMERAL.match(tex)
            shown += (r" \cdot " if is_numeral else " ") * bool(shown) + tex
        return shown or "1"

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        tex = self._print(base)
        if exponent == sp.S.Half:
            return rf"\sqrt{{{tex}}}"
        if not (base.is_Atom or isinstance(base, AppliedUndef)) or (
            base.is_Number and not (base.is_Integer and base >= 0)
        ):
            tex = rf"\left({tex}\right)"
        elif not base.is_Symbol and ("^" in tex or tex.endswith("'")):
            tex = f"{{{tex}}}"
        slashed = exponent.is_Rational and not exponent.is_Integer
        return f"{tex}^{{{exponent if slashed else self._print(exponent)}}}"

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        exponent = self._exponent(expr)
        exponent = re.sub(r"^(- )?\\frac\{([\w\\ ]+)\}\{(\d+)\}$", r"\1\2/\3", exponent)
        return rf"\exp{applied(exponent)}" if r"\frac" in exponent else f"e^{{{exponent}}}"

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return name_latex(expr.name)

    _print_Str = _print_Symbol

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        arguments = ", ".join(self._print(x) for x in expr.args)
        return function_latex(expr.func) + applied(arguments) + (f"^{{{exp}}}" if exp else "")

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if _is_primed(expr) and expr.expr.args[0].is_Symbol:
            return self._primed(expr, expr.expr.args[0])
        return rf"\left({super()._print_Derivative(expr)}\right)"

    def _print_Subs(self, subs: sp.Subs) -> str:
        if _is_primed(subs.expr) and subs.expr.expr.args == tuple(subs.variables):
            return self._primed(subs.expr, subs.point[0])
        return rf"\left({super()._print_Subs(subs)}\right)"

    def _primed(self, derivative: sp.Derivative, point: sp.Expr) -> str:
        name = function_latex(derivative.expr.func) + primes(derivative.derivative_count)
        return "{" + name + applied(self._print(point)) + "}"

    def _print_KroneckerDelta(self, expr: sp.KroneckerDelta, exp: str | None = None) -> str:
        left, right = map(self._print, sorted(expr.args, key=lambda x: x.is_number))
        return rf"\mathbf{{1}}_{{\{{{left} = {right}\}}}}"

    def _print_RootSum(self, expr: sp.RootSum) -> str:
        root = sp.Dummy("zeta")
        polynomial, body = self._print(expr.poly.as_expr(root)), expr.fun(root)
        if len(polynomial) > _LONGEST_UNDER_A_SUM:
            return rf"\sum\left\{{{self._print(body)} : {polynomial} = 0\right\}}"
        shown = self._print(body)
        shown = rf"\left({shown}\right)" if body.is_Add or product(body).negative else shown
        return rf"\sum_{{\zeta:\ {polynomial} = 0}} {shown}"

    def _print_MatrixBase(self, matrix: sp.MatrixBase) -> str:
        if matrix.cols > _WIDEST_BMATRIX:
            return str(super()._print_MatrixBase(matrix))
        return grid([[self._print(x) for x in row] for row in matrix.tolist()])


class _TextPrinter(_Arranged, StrPrinter):
    minus = "-"

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, sp.Expr) and expr in self._numbered:
            return self._numbered[expr][0]
        return str(super()._print(expr, **options))

    def _print_Subs(self, subs: sp.Subs) -> str:
        if not (_is_primed(subs.expr) and subs.expr.expr.args == tuple(subs.variables)):
            return str(super()._print_Subs(subs))
        marks = primes(subs.expr.derivative_count).replace("{", "").replace("}", "")
        return f"{subs.expr.expr.func.__name__}{marks}({self._print(subs.point[0])})"

    def _print_ExpBase(self, expr: sp.Expr) -> str:
        return f"exp({self._exponent(expr)})"

    def unsigned(self, term: Product) -> str:
        top, bottom = ("*".join(self._power(*x) for x in each) for each in (term.top, term.bottom))
        below = f"/({bottom})" if len(term.bottom) > 1 else f"/{bottom}" * bool(bottom)
        return (top or "1") + below

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == sp.S.Half:
            return f"sqrt({self._print(base)})"
        if exponent == 1:
            return str(self.parenthesize(base, PRECEDENCE["Mul"]))
        return "**".join(self.parenthesize(x, PRECEDENCE["Pow"]) for x in (base, exponent))


def _spelling(part: Any) -> Spelling:
    if part.is_Symbol:
        return part.name, part._latex(None) if hasattr(part, "_latex") else name_latex(part.name)
    name: Spelling = part.label
    return name


def told_apart(expr: Any) -> dict[sp.Basic, Spelling]:
    """The parts of a formula that are printed with a number, since another has their name."""
    return namesakes(expr, _spelling)


def spelled_by(printer: Any, node: Any) -> Spelling:
    """A node's name, for one of SymPy's own printers."""
    if not hasattr(printer, "_numbered"):
        printer._numbered = told_apart(being_printed(printer))
    name: Spelling = printer._numbered.get(node) or node.label
    return name


def _is_primed(expr: sp.Basic) -> bool:
    is_derivative = isinstance(expr, sp.Derivative) and isinstance(expr.expr, AppliedUndef)
    return is_derivative and len(expr.expr.args) == 1


def applied(arguments: str) -> str:
    """The brackets after a function's name, without the gap that TeX leaves before them."""
    return rf"\mathopen{{}}\left({arguments}\right)"


def grid(rows: list[list[str]]) -> str:
    """A matrix, from the LaTeX of its entries."""
    lines = [" & ".join(row) for row in rows]
    joint = r" \\[0.5em] " if any(r"\frac" in line for line in lines) else r" \\ "
    return rf"\begin{{bmatrix}}{joint.join(lines)}\end{{bmatrix}}"


def function_latex(function: Any) -> str:
    name = name_latex(function.__name__)
    if getattr(function, "law_kind", None) != "time":
        return name
    base, mark, subscript = name.partition("_{") if "\\_" not in name else (name, "", "")
    return rf"\tilde{{{base}}}{mark}{subscript}"


def primes(order: Any) -> str:
    return "'" * int(order) if order in (0, 1, 2) else f"^{{({order})}}"


def latex(expr: Any) -> str:
    r"""LaTeX for a quantity, a closed form or a model. Users' names in it stay text.

    >>> rho = sp.Symbol("rho")
    >>> print(latex(-rho / (rho - 1)))
    \frac{\rho}{1 - \rho}
    """
    # Brackets that can grow leave gaps around them, so short contents get plain ones.
    return _SHORT_FENCE.sub(r"\1\2\3", Printer().doprint(expr))


def text(expr: Any) -> str:
    """As `str`, in the order and with the signs of `latex`."""
    return str(_TextPrinter().doprint(expr))
