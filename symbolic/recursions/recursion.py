"""A queue that is stated by its dynamics."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from symbolic.conditions import region
from symbolic.conditions.facts import constraints_of
from symbolic.conditions.signs import in_order
from symbolic.core import constraints, inputs
from symbolic.core.chains import links, transition_matrix
from symbolic.core.constraints import Fact
from symbolic.core.matrices import Table
from symbolic.core.structures import Argument, Structure, Z, field, symbols_in
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.equations.base import argument_for
from symbolic.errors import ModelError
from symbolic.recursions import draws as drawing
from symbolic.recursions import iterations, reflection, room, signs, walk
from symbolic.recursions.cases import OpenSign, Unsupported
from symbolic.recursions.layout import Derived, Layout
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.random_variable import NO_EVENT, RandomVariable

_NO_CHAIN = Table.of([[sp.S.One]])


class StochasticRecursion(Structure):
    """state′ = step, where each symbol in `draws` is drawn afresh from its law at each step.

    `kind` is 'pgf' for a count and 'lst' for a time. The step is written with sums, `Max`, `Min`
    and `Piecewise`. A draw depends on the state or on other draws through the first argument of
    `Poisson`, `RandomSum` or `inflow.over`. With `P`, a Markov chain moves i → j at each step, and
    a law may be a list by i or a table by (i, j).

    >>> from symbolic import Exponential, General
    >>> W, S, A = sp.symbols("W S A")
    >>> laws = {S: General("G"), A: Exponential(1)}
    >>> queue = StochasticRecursion(W, sp.Max(W + S - A, 0), laws, kind="lst")
    >>> queue.equation.unknowns[0].doit()
    1 - E[G]
    """

    state: sp.Symbol = field(0)
    step: sp.Expr = field(1)
    pairs: sp.Tuple = field(2)
    argument: Argument = field(3)
    chain: Table = field(4)

    def __new__(
        cls, state: Any, step: Any, draws: Any, kind: Any = None, P: Any = None
    ) -> StochasticRecursion:
        state, step = inputs.symbol(state, "state"), inputs.number(step, "step")
        argument = kind if isinstance(kind, Argument) else argument_for(kind)
        chain = _NO_CHAIN if P is None else transition_matrix(P)
        recursion = sp.Basic.__new__(
            cls, state, step, drawing.read(draws, state, chain), argument, chain
        )
        _validate(recursion)
        for margin, strict in _own_facts(recursion):
            constraints.note(margin, strict=strict)
        return recursion

    @property
    def bound(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return (self.state, self.argument, *self.draws)

    @property
    def draws(self) -> dict[sp.Symbol, Any]:
        return dict(map(tuple, self.pairs))

    @property
    def P(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.chain.tolist())

    @cached_property
    def moves(self) -> list[drawing.Move]:
        return drawing.moves(self.pairs, self.state, self.chain)

    @property
    def derivation(self) -> tuple[Layout, Derived]:
        """The cases and expectations that were taken, and what came of them."""
        return _derived(self)

    @property
    def divisors(self) -> list[sp.Expr]:
        """What the formulas take to be positive, though the laws may let it be 0."""
        layout, derived = self.derivation
        if derived.room is not None:
            return layout.divisors + links(derived.room, transient=True)
        steps = [
            [x.step for m in self.moves for x in layout.at(m, n)] for n in range(layout.levels)
        ]
        if all(x == steps[0] for x in steps):
            return layout.divisors
        # Low levels with steps of their own may be cut apart wherever a law loses a value.
        edges = [x.margin for x in layout.facts if not x.strict]
        return layout.divisors + edges + [x for x in in_order(symbols_in(self)) if x.is_nonnegative]

    @property
    def equation(self) -> Any:
        """The equation of the steady state's transform."""
        return constraints.remembered(self.derivation[1].equation, self)

    def random_variable(self) -> RandomVariable:
        """The steady state. `joint(i)` and `given(i)` refer to the chain as a step starts."""
        return SteadyState(self, "steady_state")

    def load(self) -> sp.Expr:
        """Below 1 exactly when there is a steady state.

        It is the mean rise over the mean fall, or the factor by which the state is scaled. With a
        finite room or with resets it is 0.
        """
        return Characteristic(self, "load")

    @declares("rho", r"\rho", steady=False)
    def _load(self) -> sp.Expr:
        return self.derivation[1].load

    @declares("X")
    def _steady_state(self) -> Transforms:
        derived = self.derivation[1]
        return Transforms(derived.total, derived.parts if self.chain.shape[0] > 1 else ())

    @property
    def label(self) -> Label:
        laws = ", ".join(f"{symbol} ~ {law}" for symbol, law in self.pairs)
        text = f"{self.state}' = {self.step}" + f", with {laws}" * bool(laws)
        rows = [f"{latex(self.state)}' &= {latex(self.step)}"]
        rows += [rf"{latex(symbol)} &\sim {latex(law)}" for symbol, law in self.pairs]
        if self.chain.shape[0] > 1:
            text += f", P = {self.chain}"
            rows.append(f"P &= {self.chain.label.latex}")
        return Label(text, r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}")


class SteadyState(Measure):
    """The state of a recursion in the long run."""

    @property
    def argument(self) -> Argument:
        argument: Argument = self.model.argument
        return argument

    @property
    def notation(self) -> tuple[Label, Label]:
        state = self.model.state
        return Label(state.name, latex(state)), NO_EVENT


def _layout(recursion: StochasticRecursion, *facts: Fact) -> Layout:
    return Layout(
        recursion.state, recursion.step, recursion.moves, recursion.argument, recursion.chain, facts
    )


@lru_cache(maxsize=256)
def _own_facts(recursion: StochasticRecursion) -> tuple[Fact, ...]:
    """What the step asks of its parameters. One that is declared nothing is positive."""
    if not (parameters := symbols_in(recursion)):
        return ()
    layout, margins = _layout(recursion), list[sp.Expr]()
    with suppress(Unsupported):
        for case in (case for move in layout.moves for case in layout.first(move)):
            for tree in (case.step, *case.amounts.values()):
                margins += signs.forced_margins(case, tree)
    undeclared = (x for x in in_order(parameters & symbols_in(recursion.step)) if x.is_real is None)
    forced = (Fact(x, strict=False) for x in margins if x.is_nonnegative is None)
    return tuple(dict.fromkeys((*map(Fact, undeclared), *forced)))


def _facts(recursion: StochasticRecursion) -> list[Fact]:
    """With those of its laws."""
    parameters = symbols_in(recursion)
    of_laws = constraints_of(recursion.pairs) if parameters else ()
    return [*_own_facts(recursion), *(x for x in of_laws if symbols_in(x.margin) <= parameters)]


@lru_cache(maxsize=64)
def _derived(recursion: StochasticRecursion) -> tuple[Layout, Derived]:
    layout = _layout(recursion, *_facts(recursion))
    derived = _by_rules(layout)
    for margin in layout.left_to_stability:
        if not region.implies([*layout.facts, Fact(1 - derived.load)], Fact(sp.S(margin))):
            raise OpenSign(margin)
    return layout, derived


def _by_rules(layout: Layout) -> Derived:
    if layout.argument == Z and (top := room.top_level(layout)) is not None:
        return room.derive(layout, top)
    if layout.argument != Z or any(case.choices for _, case in layout.high):
        return reflection.derive(layout)
    high = [(move, case, layout.next_state(move, case)) for move, case in layout.high]
    if all(image in (Z, 1) for _, _, terms in high for image in terms):
        return walk.derive(layout, high)
    return iterations.of_counts(layout, high)


@lru_cache(maxsize=256)
def _validate(recursion: StochasticRecursion) -> None:
    """What makes no sense is refused at once. What only has no equation can still be simulated."""
    state, step, draws = recursion.state, recursion.step, recursion.draws
    if state.is_positive:
        raise ModelError(
            f"the state {state} is declared positive, so SymPy drops what the step does at 0; "
            f"declare it as sp.Symbol('{state}'), with no sign"
        )
    names = {x.name: x for x in (state, *draws)}
    for symbol in sorted(symbols_in(sp.Tuple(step, recursion.pairs)) - {state, *draws}, key=str):
        if symbol.name in names:
            raise ModelError(
                f"two symbols are called {symbol}, with different assumptions; use the same one "
                "throughout"
            )
        if symbol.is_real is None and _is_term(symbol, step):
            raise ModelError(
                f"the symbol {symbol} has no law; add it to draws, or declare it positive if it is "
                "a parameter"
            )
    layout, is_count = _layout(recursion, *_facts(recursion)), recursion.argument == Z
    for symbol, law in (pair for move in layout.moves for pair in move.laws):
        if symbol.is_positive and law.argument == Z and drawing.support(law)[0] == 0:
            raise ModelError(f"the draw {symbol} is declared positive, but {law} can be 0")
    with suppress(Unsupported):
        cases = [case.settled() for move in layout.moves for case in layout.first(move)]
        for case in cases:
            signs.require_amounts(case)
        if any(signs.doubtful_value(case, is_count=is_count) for case in cases):
            # Splitting the step settles the doubt, or raises with the level.
            _ = list(layout.low()), layout.high


def _is_term(symbol: sp.Symbol, expr: sp.Basic) -> bool:
    """Whether it is added or tested on its own, and not only a factor of something else."""
    if expr.is_Mul and len(expr.free_symbols) > 1:
        return any(_is_term(symbol, x) for x in expr.args if len(x.free_symbols) > 1)
    return expr == symbol or any(_is_term(symbol, x) for x in expr.args)
