"""From text to tokens, without what does not change a formula: fonts, sizes, spacing and tags."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sympy.printing.latex import greek_letters_set

from symbolic.errors import ModelError

LONGEST_TEXT, DEEPEST_NESTING, LONGEST_NUMBER = 20_000, 40, 1_000
_SHOWN_AROUND = 35

GREEK = frozenset({*greek_letters_set, *(letter.title() for letter in greek_letters_set)})

_GROUP = r"\s*\{(?:[^{}]|\{[^{}]*\})*\}"
_ENVIRONMENT = r"\s*\{(?:equation|displaymath|math|align|aligned|flalign|split|multline|multlined"
_ENVIRONMENT += r"|gather|gathered|eqnarray|subequations|dmath)\*?\}"
_IGNORED = re.compile(
    rf"\s+|[$~]|%.*|\\[\[\](),;:!> \n]|\\(?:begin|end){_ENVIRONMENT}"
    rf"|\\begin\s*\{{(?:alignat|alignedat|array)\*?\}}{_GROUP}"
    r"|\\end\s*\{(?:alignat|alignedat|array)\*?\}"
    rf"|\\(?:label|tag|[hv]space|[hv]?phantom|mathopen|mathclose)\*?{_GROUP}"
    r"|\\(?:left|right|[Bb]igg?[lr]?)\s*\.|\{\s*\}|\\(?:text|mbox)\s*\{[\s.,;]*\}|"
    r"\\(?:eqno|leqno)\s*\([^()]*\)"
    r"|\\(?:left|right|middle|[Bb]igg?[lmr]?|q?quad|(?:no)?limits|(?:display|text|script)style"
    r"|nonumber|notag|enspace|(?:neg)?(?:thin|med|thick)space|hfill|allowbreak|qedhere"
    r"|boxed|lefteqn|shoveleft|shoveright|ensuremath|smash|rm|bf|it|sf|cal|Bbb)(?![A-Za-z])"
)
_EQUATION_NUMBER = re.compile(
    r"(?:(?:\\q?quad\s*)+|\\hfill\s*|(?<=[.,])\s+|\s{3,})\(\d+(?:\.\d+)*[a-z]?\)"
    r"(?=[\s$.]*(?:\\\]|\\end|\Z))"
)
_ONLY_BEFORE_A_BRACKET = ("re", "im", "Re", "Im", "Eq", "Ne")
"""Elsewhere these are two letters, as in re^{−t}."""
_FONT = (
    r"\\(?:math(?:rm|it|bf|sf|bb|bbm|ds|cal|scr|op)|text(?:rm|it|bf|sf|normal|up)?|[mh]box"
    r"|operatorname\*?|boldsymbol|bm)(?![A-Za-z])"
)
_SET_WORD = re.compile(rf"{_FONT}\s*\{{\s*([A-Za-z]{{2,}})\s*\}}")
_SET_NAME = re.compile(r"\\mathit\{((?:\\.|[^{}\\]|\{(?:[^{}]|\{[^{}]*\})*\})+)\}")
_RAISED_SIGN = r"(?:\*|'|\\(?:ast|star|prime)(?![A-Za-z]))"
_RAISED_SIGNS = re.compile(rf"\^\s*(?:{_RAISED_SIGN}|\{{(?:\s*{_RAISED_SIGN})+\s*\}})")
_POSITIVE_PART = re.compile(r"\^\s*(?:\+|\{\s*\+\s*\})")
_CASES = re.compile(r"\\(begin|end)\s*\{d?cases\}")
_LINE_BREAK = re.compile(r"\\\\\*?(?:\[[\d.\s-]+[a-z]{2}\])?")
_BAR = re.compile(r"\\(left|right|[Bb]igg?[lr])\s*(?:\||\\vert(?![A-Za-z]))")
_DECIMAL = r"[0-9]+(?:\.[0-9]+)?|\.[0-9]+"
_NUMBER = {True: re.compile(_DECIMAL), False: re.compile(rf"(?:{_DECIMAL})(?:e[-+]?[0-9]{{1,3}})?")}
_PLAIN_ACCENT = re.compile(r"_(hat|tilde|bar)(?![A-Za-z])")
_PLAIN_SUBSCRIPT = re.compile(r"_([0-9]+(?:,[0-9]+(?![0-9.]))?|[A-Za-z][A-Za-z0-9]*)|([0-9]+)")
_SUPERSCRIPTS, _SUBSCRIPTS = re.compile("[⁰¹²³⁴-⁹⁺⁻⁽⁾ⁿⁱᵏ]+"), re.compile("[₀-₉₊₋ᵢⱼₖₙ]+")
_SIGN = re.compile(r"\\[A-Za-z]+|\\.|\*\*|[<>=!:]=|.", re.DOTALL)


def _table(*rows: tuple[str, str, str]) -> dict[str, tuple[str, str]]:
    return {typed: (kind, text) for kind, text, ways in rows for typed in ways.split()}


_SIGNS = _table(
    ("SIGN", "+", "+"),
    ("SIGN", "-", "- − – ‐"),
    ("TIMES", "*", r"* × · ⋅ ∙ ∗ \cdot \times \ast \cdotp"),
    ("TIMES", "/", r"/ ÷ ∕ ⁄ \div \slash"),
    ("UP", "^", "^ **"),
    ("DOWN", "_", "_"),
    ("MARK", "'", r"' ′ ’ \prime"),
    ("MARK", "!", "!"),
    ("FRACTION", "frac", r"\frac \dfrac \tfrac \cfrac \nicefrac \sfrac"),
    ("FRACTION", "binom", r"\binom \dbinom \tbinom"),
    ("OVER", "frac", r"\over"),
    ("OVER", "binom", r"\choose"),
    ("SQRT", "sqrt", r"\sqrt √"),
    ("ACCENT", "hat", "\\hat \\widehat \u0302"),
    ("ACCENT", "tilde", "\\tilde \\widetilde \u0303"),
    ("ACCENT", "bar", "\\bar \\overline \u0304"),
    ("OPEN", "(", r"( \lparen"),
    ("CLOSE", "(", r") \rparen"),
    ("OPEN", "[", r"[ \lbrack"),
    ("CLOSE", "[", r"] \rbrack"),
    ("OPEN", "{", "{"),
    ("CLOSE", "{", "}"),
    ("OPEN", "set", r"\{ \lbrace"),
    ("CLOSE", "set", r"\} \rbrace"),
    ("OPEN", "abs", r"\lvert"),
    ("CLOSE", "abs", r"\rvert"),
    ("OPEN", "floor", r"\lfloor ⌊"),
    ("CLOSE", "floor", r"\rfloor ⌋"),
    ("OPEN", "ceiling", r"\lceil ⌈"),
    ("CLOSE", "ceiling", r"\rceil ⌉"),
    ("BAR", "|", r"| \vert"),
    ("SEPARATOR", "|", r"\mid ∣"),
    ("SEPARATOR", ",", ","),
    ("SEPARATOR", ";", ";"),
    ("SEPARATOR", ":", r": \colon"),
    ("SEPARATOR", "&", "&"),
    ("SEPARATOR", "==", r"= == := ≔ ≡ \equiv \coloneqq \triangleq"),
    ("SEPARATOR", "!=", r"!= ≠ \ne \neq"),
    ("SEPARATOR", "<", r"< \lt"),
    ("SEPARATOR", ">", r"> \gt"),
    ("SEPARATOR", "<=", r"<= ≤ ⩽ \le \leq \leqslant"),
    ("SEPARATOR", ">=", r">= ≥ ⩾ \ge \geq \geqslant"),
    ("SEPARATOR", "and", r"∧ \wedge \land"),
    ("SEPARATOR", "or", r"∨ \vee \lor"),
    ("STOP", ".", "."),
    ("WORD", "oo", r"∞ \infty"),
    ("WORD", "sum", "∑"),
    ("WORD", "prod", "∏"),
    ("WORD", "l", r"\ell"),
)
_WORDS = _table(
    ("SQRT", "sqrt", "sqrt"),
    ("SEPARATOR", "if", "if for when"),
    ("SEPARATOR", "and", "and"),
    ("SEPARATOR", "or", "or"),
    ("WORD", "oo", "inf infty infinity"),
    ("WORD", "True", "otherwise else"),
)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def refusal(text: str, start: int, end: int, reason: str) -> ModelError:
    """An error that shows the place in the text."""
    left = max(0, start - _SHOWN_AROUND)
    end = min(end, start + 2 * _SHOWN_AROUND)
    excerpt = "".join(c if c.isprintable() else " " for c in text[left : end + _SHOWN_AROUND])
    return ModelError(
        f"{reason}:\n  {excerpt}\n  {' ' * (start - left)}{'^' * max(1, end - start)}"
    )


def is_latex(text: str) -> bool:
    return any(c in text for c in "\\{$")


def tokens(text: str, words: Collection[str]) -> list[Token]:
    """`words` are the names of several letters. Any other run of letters is a product."""
    if len(text) > LONGEST_TEXT:
        raise ModelError(f"the formula is past the limit of {LONGEST_TEXT} characters")
    found = _paired(text, list(_Scanner(text, words).scan()))
    return _with_single_digits(found) if is_latex(text) else found


class _Scanner:
    def __init__(self, text: str, words: Collection[str]) -> None:
        self.text, self.latex = text, is_latex(text)
        self.words = {*words, *GREEK, *_WORDS}
        self.start = self.end = 0

    def take(self, pattern: re.Pattern[str] | str) -> re.Match[str] | None:
        match = re.compile(pattern).match(self.text, self.end)
        if match:
            self.end = match.end()
        return match

    def scan(self) -> Iterator[Token]:
        while self.end < len(self.text):
            self.start = self.end
            for kind, text in list(self.next()):
                yield Token(kind, text, self.start, self.end)

    def next(self) -> Iterator[tuple[str, str]]:
        if match := self.take(_BAR):
            yield "OPEN" if match[1] == "left" or match[1][-1] == "l" else "CLOSE", "abs"
        elif self.take(_LINE_BREAK):
            yield "SEPARATOR", "break"
        elif not self.latex and self.take("%"):
            raise self.refusal("% starts a comment in LaTeX; for a percentage, divide by 100")
        elif match := self.take(_CASES):
            yield "OPEN" if match[1] == "begin" else "CLOSE", "cases"
        elif match := self.take(_SET_WORD):
            yield _word(match[1])
        elif (match := _SET_NAME.match(self.text, self.end)) and len(match[1]) > 1:
            self.end = match.end()
            yield _word(match[1].removeprefix("\\") if match[1][1:] in GREEK else match[1])
        elif self.take(_EQUATION_NUMBER) or self.take(_IGNORED) or self.take(_FONT):
            return
        elif match := self.take(_RAISED_SIGNS):
            signs = re.findall(_RAISED_SIGN, match[0])
            yield from (("MARK", "'" if x in ("'", r"\prime") else "*") for x in signs)
        elif self.take(_POSITIVE_PART):
            yield "MARK", "+"
        elif match := self.take(_NUMBER[self.latex]):
            if len(match[0]) > LONGEST_NUMBER:
                raise self.refusal(f"a number is past the limit of {LONGEST_NUMBER} digits")
            yield "NUMBER", match[0]
        elif match := self.take("[A-Za-z]+(?![\u0302-\u0304])"):
            *first, last = self.split(match[0])
            yield from map(_word, first)
            yield from self.decorated(last)
        elif match := self.take(_SUPERSCRIPTS) or self.take(_SUBSCRIPTS):
            yield ("UP", "^") if _SUPERSCRIPTS.match(match[0]) else ("DOWN", "_")
            yield from self.grouped(unicodedata.normalize("NFKC", match[0]))
        elif match := self.take(r"[^\W\d_¼-¾⅐-⅞][\u0302-\u0304]?"):
            yield from self.letter(match[0])
        elif match := self.take("[¼-¾⅐-⅞]"):
            yield "FRACTION", "frac"
            yield from (("NUMBER", x) for x in unicodedata.normalize("NFKC", match[0]).split("⁄"))
        elif match := self.take(_SIGN):
            yield from self.sign(match[0])

    def sign(self, typed: str) -> Iterator[tuple[str, str]]:
        if typed == r"\sqrt" and re.compile(r"\s*\[").match(self.text, self.end):
            yield "FRACTION", "root"
        elif typed in _SIGNS:
            yield _SIGNS[typed]
        elif typed == "″":
            yield from [("MARK", "'")] * 2
        elif typed[1:].isalpha() and typed[0] == "\\":
            plain = typed[1:].removeprefix("var")
            yield "WORD", plain if plain in GREEK else typed[1:]
        else:
            raise self.refusal(f"{typed!r} has no meaning in a formula")

    def split(self, run: str) -> list[str]:
        """LaTeX sets letters side by side for a product; plain text may also join words so."""
        if run in _ONLY_BEFORE_A_BRACKET and not self.text.startswith("(", self.end):
            return list(run)
        if run in self.words:
            return [run]
        longest = sorted(self.words, key=lambda x: (-len(x), x)) if not self.latex else []
        words = [re.escape(x) for x in longest if len(x) > 2 or x in ("mu", "nu", "pi")]
        return re.findall("|".join([*words, "."]), run)

    def letter(self, typed: str) -> Iterator[tuple[str, str]]:
        base, *marks = list(unicodedata.normalize("NFKD", typed))
        name = unicodedata.name(base, "").split()
        if name[:1] == ["GREEK"]:
            base = name[-1].lower().replace("lamda", "lambda")
            base = base.title() if "CAPITAL" in name else base
        if any(mark not in _SIGNS for mark in marks):
            base, marks = typed, []
        yield from (_SIGNS[mark] for mark in marks)
        yield from self.decorated(base)

    def decorated(self, word: str) -> Iterator[tuple[str, str]]:
        """In plain text z_hat, mu_1 and mu1 are single names, also in an exponent."""
        if self.latex or word in _WORDS or word in ("sum", "prod"):
            yield _word(word)
            return
        accent, subscript = self.take(_PLAIN_ACCENT), self.take(_PLAIN_SUBSCRIPT)
        if not accent and not subscript:
            yield _word(word)
            return
        yield "OPEN", "{"
        yield from [("ACCENT", accent[1])] if accent else []
        yield _word(word)
        if subscript:
            yield "DOWN", "_"
            yield from self.grouped(subscript[1] or subscript[2])
        yield "CLOSE", "{"

    def grouped(self, text: str) -> Iterator[tuple[str, str]]:
        yield "OPEN", "{"
        for piece in [text] if text in self.words else re.findall("[0-9]+|.", text):
            yield _SIGNS.get(piece) or ("NUMBER" if piece.isdigit() else "WORD", piece)
        yield "CLOSE", "{"

    def refusal(self, reason: str) -> ModelError:
        return refusal(self.text, self.start, self.end, reason)


def _word(text: str) -> tuple[str, str]:
    return _WORDS.get(text, ("WORD", text))


def _paired(text: str, found: list[Token]) -> list[Token]:
    """Check the brackets, and tell for each | whether it opens, closes or means 'given'."""
    result: list[Token] = []
    opened: list[Token] = []
    for i, token in enumerate(found):
        if token.kind == "BAR":
            after_value = bool(result) and result[-1].kind in ("WORD", "NUMBER", "CLOSE", "MARK")
            if after_value and opened and opened[-1].text == "abs":
                token = token._replace(kind="CLOSE", text="abs")
            elif after_value and not _has_partner(found, i):
                token = token._replace(kind="SEPARATOR")
            else:
                token = token._replace(kind="OPEN", text="abs")
        if token.kind == "OPEN":
            opened.append(token)
            if len(opened) > DEEPEST_NESTING:
                reason = f"brackets are nested past the limit of {DEEPEST_NESTING}"
                raise refusal(text, token.start, token.end, reason)
        elif token.kind == "CLOSE" and (not opened or opened.pop().text != token.text):
            raise refusal(text, token.start, token.end, "this bracket closes none of its kind")
        if token[:2] != ("SEPARATOR", "&") or (opened and opened[-1].text == "cases"):
            inside_line = token.text == "break" and opened and opened[-1].text != "cases"
            result += [] if token.kind == "SEPARATOR" and inside_line else [token]
    if opened:
        raise refusal(text, opened[-1].start, opened[-1].end, "this bracket is never closed")
    return result


def _has_partner(found: list[Token], bar: int) -> bool:
    depth = 0
    for token in found[bar + 1 :]:
        depth += (token.kind == "OPEN") - (token.kind == "CLOSE")
        if depth < 0 or (depth == 0 and token.kind == "BAR"):
            return depth == 0
    return False


def _with_single_digits(found: list[Token]) -> list[Token]:
    r"""An argument without braces is one character, as in \frac12."""
    result: list[Token] = []
    wanted = [0]
    for token in found:
        while token.kind == "NUMBER" and wanted[-1] and token.text.isdigit() and token.text[1:]:
            result.append(token._replace(text=token.text[0], end=token.start + 1))
            token, wanted[-1] = (
                token._replace(text=token.text[1:], start=token.start + 1),
                wanted[-1] - 1,
            )
        result.append(token)
        if token.kind == "FRACTION":
            wanted[-1] = 2
        elif token.kind == "CLOSE":
            wanted.pop()
        elif token.kind != "ACCENT":
            wanted[-1] = max(0, wanted[-1] - 1)
        if token.kind == "OPEN":
            wanted.append(0)
    return result
