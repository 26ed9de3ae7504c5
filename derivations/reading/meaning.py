"""From a tree to a SymPy expression, given the names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy as sp

from derivations.reading import binders
from derivations.reading.expectations import Drawn, derivative
from derivations.reading.functions import CONSTANTS, FUNCTIONS, WITH_BRACKETS_ONLY, power
from derivations.reading.names import Ambiguous, Function, Names
from derivations.reading.syntax import Item, spelling
from derivations.reading.tokens import is_latex, refusal
from symbolic.core.structures import Z
from symbolic.errors import ModelError
from symbolic.variables.random_variable import RandomVariable

RELATIONS = ("==", "!=", "<", "<=", ">", ">=")
_EXPECTATIONS = {"E": "E", "Var": "Var", "var": "Var", "V": "Var", "P": "P", "Pr": "P", "Prob": "P"}
_MOST_STEPS = 100_000

Items = Sequence[Item]


class UnknownName(ModelError):
    """A name that neither the model nor `names` has."""


class _Placed(ModelError):
    """An error that shows its place already."""


class Reader:
    def __init__(self, text: str, names: Names) -> None:
        self.text, self.names = text, names
        self.indices: dict[str, sp.Expr] = {}
        """The indices of the sums around the present place."""
        self.drawn: Drawn | None = None
        self.steps = 0

    def refusal(self, item: Item, reason: str, last: Item | None = None) -> ModelError:
        return _Placed(str(refusal(self.text, item.start, (last or item).end, reason)))

    @contextmanager
    def at(self, item: Item) -> Iterator[None]:
        """Mark the place of what SymPy or the model refuses."""
        try:
            yield
        except (_Placed, UnknownName):
            raise
        except (ValueError, TypeError, ArithmeticError, sp.PolynomialError) as error:
            reason = str(error) if isinstance(error, ModelError) else "this has no value"
            raise self.refusal(item, reason) from None

    def value(self, item: Item) -> sp.Expr:
        """Of a sum, or of one factor."""
        if item.kind != "sum":
            return self.product([item])
        return sp.Add(*((-1 if x.text == "-" else 1) * self.product(x.parts) for x in item.parts))

    def product(self, items: Items) -> sp.Expr:
        factors: list[sp.Expr] = []
        slash = None
        while items:
            if items[0].kind == "times":
                slash, items = items[0] if items[0].text == "/" else None, items[1:]
            if (steps := self.steps + 1) > _MOST_STEPS:
                raise self.refusal(items[0], f"the sums have more than {_MOST_STEPS} factors")
            self.steps = steps
            with self.at(items[0]):
                factor, count = self.factor(items)
                factor = 1 / factor if slash else factor
                if factor.has(sp.zoo, sp.nan):
                    raise ModelError("this divides by zero, or has no value")
            if items[count:] and items[count].kind != "times":
                self.require_clear_product(slash, items[count - 1], items[count])
            factors.append(factor)
            slash, items = None, items[count:]
        if (
            len(factors) == 2
            and factors[0].is_Rational
            and factors[0] not in (0, 1)
            and factors[1].is_Add
        ):
            # SymPy would multiply 2(1 − ρ) out, and the verdict shows the formula as it was read.
            return sp.Mul(*factors, evaluate=False)
        return sp.Mul(*factors)

    def require_clear_product(self, slash: Item | None, left: Item, right: Item) -> None:
        if slash:
            reason = "a/bc is ambiguous; write a/(bc) or (a/b)c"
            raise self.refusal(slash, reason, right)
        if left.kind == "number" and not left.marks and not right.marks:
            digits = right.text == "frac" and all(spelling(x, {}).isdigit() for x in right.parts)
            if right.kind == "number" or digits:
                raise self.refusal(left, "two numbers side by side are ambiguous", right)
        exponent = left.marks[-1].parts if left.marks and left.marks[-1].text == "^" else ()
        touching = left.end >= right.start and right.kind in ("word", "number")
        if exponent and touching and not is_latex(self.text) and self.text[left.end - 1].isalpha():
            raise self.refusal(exponent[0], "this exponent is ambiguous; put it in brackets", right)

    def factor(self, items: Items) -> tuple[sp.Expr, int]:
        """The first factor of a product, and how many of the items it takes."""
        first, bracket = items[0], items[1] if items[1:] and items[1].is_bracket else None
        if first.kind == "word" and first.text in self.indices:
            return self.marked(self.indices[first.text], first.marks), 1
        operator = _EXPECTATIONS.get(first.text) if first.kind == "word" and items[1:] else None
        meaning, count, marks = self.named(items)
        if operator and meaning is not None and count == 1 and bracket and bracket.text == "[":
            meaning = meaning if operator != "E" else None
        if isinstance(meaning, RandomVariable | Function):
            return self.applied(meaning, marks, items[count - 1 :], count)
        if meaning is not None and all(x.text in "^!+" for x in marks):
            return self.marked(meaning, marks), count
        if first.kind == "word" and first.text in binders.BINDERS:
            return binders.BINDERS[first.text](self, items)
        if binders.is_indicator(first):
            return self.marked(binders.indicator(self, first.marks[0]), first.marks[1:]), 1
        if first.kind not in ("word", "accent"):
            return self.marked(self.plain(first), first.marks), 1
        if first.text in FUNCTIONS and items[1:]:
            if bracket or first.text not in WITH_BRACKETS_ONLY:
                return self.function(items), 2
        elif operator and all(x.text == "^" for x in first.marks):
            return self.expectation(operator, items)
        elif first.text in CONSTANTS and all(x.text == "^" for x in first.marks):
            return self.marked(CONSTANTS[first.text], first.marks), 1
        raise self.unknown(first)

    def unknown(self, item: Item) -> ModelError:
        end = max([x.end for x in item.marks if x.text != "^"], default=None)
        end = end or min([x.start for x in item.marks], default=item.end)
        name = self.text[item.start : end].strip()
        reason = f"{name} is not a name of the model; give it in names. Known are: {self.names}"
        return UnknownName(str(refusal(self.text, item.start, end, reason)))

    def named(self, items: Items) -> tuple[Any, int, tuple[Item, ...]]:
        """The longest name that the items start with, their number, and the marks left over."""
        if items[0].kind in ("number", "command") or (items[0].is_bracket and not items[0].marks):
            return None, 0, ()
        for count in range(min(len(items), self.names.longest), 0, -1):
            *before, last = items[:count]
            head = "".join(spelling(x, self.indices) + " " for x in before)
            subscripts = sum(x.text == "_" for x in last.marks)
            for kept in range(len(last.marks), subscripts - 1, -1):
                key = head + spelling(replace(last, marks=last.marks[:kept]), self.indices)
                meaning = self.names.meanings.get(key)
                if meaning is None and count == 1 and last.kind == "accent" and last.text != "bar":
                    plain = self.names.meanings.get(key.partition(":")[2])
                    is_applied = items[1:] and items[1].is_bracket
                    meaning = plain if isinstance(plain, RandomVariable) and is_applied else None
                if isinstance(meaning, Ambiguous):
                    reason = "this name is ambiguous in the model; say in names what it means"
                    raise self.refusal(items[0], reason, last)
                if meaning is not None:
                    return meaning, count, last.marks[kept:]
        return None, 0, ()

    def plain(self, item: Item) -> sp.Expr:
        """A number, a fraction, a root or a bracket, without its marks."""
        if item.kind == "number":
            exact = Fraction(item.text)
            return sp.Rational(exact.numerator, exact.denominator)
        if item.kind == "command":
            values = [self.value(x) for x in item.parts]
            if item.text == "frac":
                return values[0] / values[1]
            if item.text == "binom":
                return FUNCTIONS["binom"](*values)
            return power(values[-1], sp.S.Half if item.text == "sqrt" else 1 / values[0])
        if item.text == "cases":
            return binders.cases(self, item)
        if len(item.parts) != 1:
            separator = next(x for x in item.parts if x.kind == "separator")
            raise self.refusal(separator, "this cannot stand here")
        return FUNCTIONS.get(item.text, lambda x: x)(self.value(item.parts[0]))

    def marked(self, value: sp.Expr, marks: Items) -> sp.Expr:
        if len(raised := [x for x in marks if x.text == "^"]) > 1:
            raise self.refusal(raised[1], "a second exponent is ambiguous; use brackets")
        for mark in marks:
            if mark.text == "^":
                value = power(value, self.exponent(mark.parts[0]))
            elif mark.text == "!" and sum(x.text == "!" for x in marks) == 1:
                value = FUNCTIONS["factorial"](value)
            elif mark.text == "+":
                value = sp.Max(value, 0)
            elif mark.text == "_" and self.drawn and value in self.drawn.symbols.values():
                value = FUNCTIONS["FallingFactorial"](value, self.value(mark.parts[0]))
            else:
                raise self.refusal(mark, "this mark has no meaning here")
        return value

    def exponent(self, item: Item) -> sp.Expr:
        if item.kind == "number" and len(item.text) > 1 and is_latex(self.text):
            reason = "this is ambiguous, since LaTeX raises only the first digit; use braces"
            raise self.refusal(item, reason)
        return self.value(item)

    def applied(self, meaning: Any, marks: Items, items: Items, count: int) -> tuple[sp.Expr, int]:
        """A transform or a function at a point; or, inside E[·], a random variable itself."""
        name, bracket = items[0], items[1] if items[1:] and items[1].is_bracket else None
        orders = [x for x in marks if x.text == "^" and _in_round_brackets(x.parts[0])]
        order = sp.Add(*(self.value(x.parts[0]) for x in orders))
        others = [x for x in marks if x not in orders and x.text not in "'*"]
        primes = sum(x.text == "'" for x in marks)
        is_transform = name.kind == "accent" or any(x.text in "'*" for x in marks)
        if self.drawn and isinstance(meaning, RandomVariable) and not (is_transform and bracket):
            x = self.drawn.symbol(meaning)
            if orders and meaning.argument == Z:
                return self.marked(FUNCTIONS["FallingFactorial"](x, order), others), count
            return self.marked(x, marks), count
        if bracket is None:
            reason = "this names a law or a function, so it needs E[·], Var(·) or an argument"
            raise self.refusal(name, reason)
        if not (order.is_Integer and order >= 0):
            raise self.refusal(orders[0], "the order of a derivative must be a whole number")
        value = derivative(meaning, int(order) + primes, self.plain(bracket))
        return self.marked(self.raised_name(value, others), bracket.marks), count + 1

    def raised_name(self, value: sp.Expr, marks: Items) -> sp.Expr:
        """f²(x) is f(x)², but f⁻¹ may be an inverse."""
        for mark in marks:
            if mark.text == "^" and self.value(mark.parts[0]) == -1:
                raise self.refusal(mark, "this is ambiguous: an inverse or a reciprocal")
        return self.marked(value, marks)

    def function(self, items: Items) -> sp.Expr:
        name, argument = items[:2]
        function = FUNCTIONS[name.text]
        if argument.kind == "times":
            raise self.refusal(argument, "this cannot stand here")
        if argument.kind == "group" and argument.text == "{" and argument.single:
            inner = argument.single
            if inner.is_bracket and not inner.marks:
                argument = replace(inner, marks=argument.marks)
        if argument.is_bracket:
            value, marks = function(*map(self.value, argument.split(","))), argument.marks
        elif items[2:] and (items[2].text == "/" or items[2].text not in ("*", *FUNCTIONS)):
            reason = "it is ambiguous how far this function reaches; put its argument in brackets"
            raise self.refusal(name, reason, items[2])
        else:
            value, marks = function(self.value(argument)), ()
        if name.marks and name.marks[0].text == "_" and function is sp.log:
            value /= sp.log(self.value(name.marks[0].parts[0]))
            name = replace(name, marks=name.marks[1:])
        return self.marked(self.raised_name(value, name.marks), marks)

    def expectation(self, operator: str, items: Items) -> tuple[sp.Expr, int]:
        """E[·], Var(·) or P(·). Without brackets, EX² is the second moment, as is the custom."""
        name, argument = items[:2]
        if argument.kind == "group" and argument.text == "{" and argument.single:
            argument = replace(argument.single, marks=argument.single.marks + argument.marks)
        if argument.kind == "times":
            raise self.unknown(name)
        outer, self.drawn = self.drawn, Drawn()
        drawn, marks = self.drawn, argument.marks if argument.is_bracket else ()
        body = self.restricted(argument) if argument.is_bracket else argument
        if operator == "P":
            if len(body.parts) != 3 or body.parts[1].text not in RELATIONS:
                raise self.unknown(name)
            left, relation, right = body.parts
            value = drawn.probability(self.value(left), relation.text, self.value(right))
        else:
            inner = self.value(body)
            if not drawn.symbols and operator != name.text:
                raise self.unknown(name)
            value = drawn.expectation(inner) if operator == "E" else drawn.variance(inner)
        self.drawn = outer
        return self.marked(self.raised_name(value, name.marks), marks), 2

    def restricted(self, bracket: Item) -> Item:
        """What stands before '; J = 1' or '| J = 1', which choose a state."""
        body, *events = bracket.split(";", ",", "|")
        if events and self.drawn:
            words = [spelling(x, {}) for x in events[0].parts[:2]]
            if len(events) > 1 or len(events[0].parts) != 3 or words != ["J", "=="]:
                raise self.refusal(events[0], "only an event such as J = 1 can be read here")
            state = self.value(events[0].parts[2]) - 1
            method = "given" if any(x.text == "|" for x in bracket.parts) else "joint"
            self.drawn.restrict = lambda variable: getattr(variable, method)(state)
        return body

    def condition(self, group: Item) -> Any:
        """Relations, joined by 'and', 'or' and commas."""
        for words, join in ((("or",), sp.Or), (("and", ","), sp.And)):
            if len(pieces := group.split(*words)) > 1:
                return join(*map(self.condition, pieces))
        factors = group.factors
        if len(factors) == 1 and factors[0].is_bracket and not factors[0].marks:
            return self.condition(factors[0])
        if [x.text for x in factors] == ["True"]:
            return sp.true
        with self.at(group):
            if len(factors) == 2 and factors[0].text in ("Eq", "Ne"):
                return getattr(sp, factors[0].text)(*map(self.value, factors[1].split(",")))
            return sp.And(*(sp.Rel(a, b, sign) for a, sign, b in self.relations(group)))

    def relations(self, group: Item) -> list[tuple[sp.Expr, str, sp.Expr]]:
        sides, signs = group.parts[::2], [x.text for x in group.parts[1::2]]
        is_chain = len(sides) == len(signs) + 1 > 1 and all(x.kind == "sum" for x in sides)
        if not is_chain or not set(signs) <= set(RELATIONS):
            raise self.refusal(group, "a relation such as a < 1 is needed here")
        values = [self.value(x) for x in sides]
        return list(zip(values, signs, values[1:], strict=False))


def _in_round_brackets(script: Item) -> bool:
    inner = script.single if script.text == "{" else script
    return inner is not None and inner.kind == "group" and inner.text == "(" and not inner.marks
