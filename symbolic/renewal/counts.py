"""The number M_j(t) of epochs of type j in (0, t]: its mean and its crosscovariances.

With R the Markov renewal function and m_j(t) = E[M_j(t)], the pairs of epochs give

    E[M_j(t) M_k(t + r)] = δ_jk m_j(t) + (m_k * R_kj)(t) + ∫₀ᵗ R_jk(t + r − u) dm_j(u).

Where the process has a level as well as a type, the last two terms are sums over the levels.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factor_list, factored
from symbolic.algebra.partial_fractions import inverse_laplace
from symbolic.algebra.tidy import short, size
from symbolic.calculus.exact import Exact
from symbolic.core import inputs
from symbolic.core.frame import Frame
from symbolic.core.limits import CLOSED_FORM_STATES
from symbolic.core.matrices import Layered
from symbolic.core.nodes import Node
from symbolic.core.structures import S, Structure, Z, field, symbols_in
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ClosedFormError, ModelError
from symbolic.variables.measures import Characteristic
from symbolic.variables.quantities import Correlation

_MOST_PHASES, _MOST_SYMBOLS_MULTIPLIED_OUT = 12, 2
_LONGEST_COVARIANCE = 6000
"""In operations, before its terms are gathered. A longer one takes minutes."""


class Epochs(Structure):
    """A Markov renewal process on finitely many types, whose kernel has the transform K(s).

    `start` gives the chance of each type at time 0. The process ends at a type in `last`.
    """

    bound = (S, Z)

    @classmethod
    def of(cls, kernel: Layered, start: Any, *more: Any, last: Any = ()) -> Epochs:
        return cls(kernel, sp.Tuple(*start), sp.Tuple(*last), *more)

    kernel: Layered = field(0)
    _start: sp.Tuple = field(1)
    _last: sp.Tuple = field(2)

    @property
    def start(self) -> tuple[sp.Expr, ...]:
        return tuple(self._start)

    @property
    def last(self) -> list[int]:
        return [int(j) for j in self._last]

    @property
    def size(self) -> int:
        return self.kernel.shape[0]

    @cached_property
    def exit_rates(self) -> list[sp.Expr] | None:
        """The rate of each type, if the time that follows it is exponential whatever comes next."""
        rates = []
        for factors in zip(*(factors for factors, _ in self.kernel.layers), strict=True):
            means = {exponential_mean(f) for f in factors if f != 0}
            if len(means) > 1 or not (mean := means.pop()):
                return None
            rates.append(1 / mean)
        return rates


class LevelledEpochs(Epochs):
    """A process of M/G/1 type: each type comes with a level, which `start` marks with z.

    During a step the level rises with a Poisson stream, and at its end it falls by one. At level
    0, a step first waits for the stream's next event.
    """

    rate: sp.Expr = field(3)

    starts_steady = True
    """Whether a high level is as rare at every epoch as it is at the start."""


class StartedEpochs(LevelledEpochs):
    """A process with levels, from any start."""

    starts_steady = False


class WatchedEpochs(LevelledEpochs):
    """A process with levels whose counts are those of a few states, each a pair (level, type).

    In its counts, a "type" is an index into `watched`.
    """

    watched: sp.Tuple = field(4)


@lru_cache(maxsize=256)
def exponential_mean(transform: sp.Expr) -> sp.Expr | None:
    """The m for which a transform is a multiple of 1/(1 + ms), if there is one."""
    if (
        transform.has(Node)
        or not transform.is_rational_function(S)
        or _highest_power(transform) > 2
    ):
        return None
    top, bottom = sp.fraction(sp.cancel(transform))
    if top.has(S) or sp.degree(bottom, S) > 1:
        return None
    return sp.cancel(bottom.diff(S) / bottom.subs(S, 0))


def _highest_power(transform: sp.Expr) -> int:
    powers = (x.exp for x in transform.atoms(sp.Pow) if x.exp.is_Integer and x.base.has(S))
    return max((abs(int(k)) for k in powers), default=1)


class CountMoment(Node):
    """`args` are the epochs, then one or two types, then the times."""

    def __new__(cls, epochs: Epochs, *parameters: Any) -> CountMoment:
        return sp.Expr.__new__(cls, epochs, *map(sp.S, parameters))

    epochs: Epochs = field(0)
    j: sp.Integer = field(1)

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame.calculus.constants)


class MeanCount(CountMoment):
    """E[M_j(t)]."""

    t: sp.Expr = field(2)

    @property
    def label(self) -> Label:
        j, t = self.j, self.t
        return Label(f"E[M_{j + 1}({t})]", rf"\mathbb{{E}}\left[M_{{{j + 1}}}({latex(t)})\right]")

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        epochs, j, t = self.epochs, self.j, self.t
        means = _transforms(calculus, epochs)[0]
        time = sp.Dummy("t", positive=True)
        formula = by_exponentials(_inverted(means[j] / S, time), time)
        return formula.xreplace({time: calculus.number(t)})


class CountCovariance(CountMoment):
    """Cov(M_j(t), M_k(t + lag))."""

    k: sp.Integer = field(2)
    t: sp.Expr = field(3)
    lag: sp.Expr = field(4)

    @property
    def label(self) -> Label:
        j, k, t, lag = self.j, self.k, self.t, self.lag
        return Label(
            f"Cov(M_{j + 1}({t}), M_{k + 1}({t + lag}))",
            rf"\operatorname{{Cov}}\left(M_{{{j + 1}}}({latex(t)}), "
            rf"M_{{{k + 1}}}({latex(t + lag)})\right)",
        )

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        epochs, j, k = self.epochs, self.j, self.k
        t, lag = sp.Dummy("t", positive=True), sp.Dummy("r", positive=True)
        means, renewal = _transforms(calculus, epochs)
        ahead = renewal[j, k] / S
        if self.lag != 0:
            # The transform in x of R(x + r) is a divided difference, inverted in r.
            other = sp.Dummy("s")
            difference = sp.cancel((ahead.xreplace({S: other}) - ahead) / (S - other))
            ahead = _inverted(difference, lag, other)
            if ahead.has(sp.RootSum):
                raise ClosedFormError("the poles of the renewal function are not explicit")
        behind = (means[j] * int(j == k) + means[k] * renewal[k, j]) / S
        terms = [behind, *(means[j] * term for term in sp.Add.make_args(ahead))]
        product = sp.S.Zero
        for term in terms:
            if size(product := product + _inverted(term, t)) > _LONGEST_COVARIANCE:
                raise ClosedFormError(
                    f"the covariance has more than {_LONGEST_COVARIANCE} operations"
                )
        first, second = (_inverted(means[i] / S, x) for i, x in ((j, t), (k, t + lag)))
        times = {t: calculus.number(self.t), lag: calculus.number(self.lag)}
        return by_exponentials(product - first * second, t, lag).xreplace(times)


class CountCorrelation(Correlation):
    covariance: sp.Expr = field(0)

    def value(self, frame: Frame) -> Any:
        # The two variances can reuse the work of the covariance, but not the reverse.
        frame(self.covariance)
        return super().value(frame)


def _inverted(term: sp.Expr, t: sp.Expr, s: sp.Symbol = S) -> sp.Expr:
    """Among many symbols each coefficient is one more, since the residues stall on long ones."""
    constant, transform = term.as_independent(s, as_Add=False)
    if len(symbols_in(transform) - {s}) <= _MOST_SYMBOLS_MULTIPLIED_OUT:
        return constant * inverse_laplace(transform, s, t)
    marks: dict[sp.Expr, sp.Expr] = {}

    def marked(polynomial: sp.Expr) -> sp.Expr:
        pairs = ((short(c), k) for (k,), c in sp.Poly(polynomial, s).terms())
        return sp.Add(
            *((c if c.is_Atom else marks.setdefault(c, sp.Dummy())) * s**k for c, k in pairs)
        )

    top, bottom = sp.fraction(sp.cancel(transform))
    scale, factors = factor_list(bottom)
    if all(sp.degree(f, s) <= 1 for f, _ in factors):
        return constant * inverse_laplace(transform, s, t)
    poles = sp.Mul(*(marked(f) ** k for f, k in factors if f.has(s)))
    scale *= sp.Mul(*(f**k for f, k in factors if not f.has(s)))
    inverse = inverse_laplace(marked(top) / poles, s, t)
    return constant / scale * inverse.xreplace({mark: c for c, mark in marks.items()})


def by_exponentials(formula: sp.Expr, *times: sp.Symbol) -> sp.Expr:
    """One term for each product of powers, exponentials and waves in the times."""

    def terms(part: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        if not part.has(*times):
            return [(part, sp.S.One)]
        if part.is_Add:
            return [term for x in part.args for term in terms(x)]
        if part.is_Mul or (part.is_Pow and part.base.is_Add):
            first, rest = part.as_two_terms() if part.is_Mul else (part.base, part / part.base)
            return [(a * b, f * g) for a, f in terms(first) for b, g in terms(rest)]
        return [(sp.S.One, part)]

    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for coefficient, function in terms(formula):
        growth = [x for x in sp.Mul.make_args(function) if isinstance(x, sp.exp)]
        exponent = sp.expand(sp.Add(*(x.exp for x in growth)))
        angle = exponent.coeff(sp.I)
        shape = function / sp.Mul(*growth) * sp.exp(factored(sp.expand(exponent - sp.I * angle)))
        # The imaginary parts of conjugate poles cancel.
        for wave, unit in ((sp.cos, 1), (sp.sin, sp.I)):
            sign, turn = wave(factored(angle)).as_coeff_Mul()
            groups.setdefault(shape * turn, []).append(sign * unit * coefficient)
    return sp.Add(*(_gathered(sp.Add(*parts)) * f for f, parts in groups.items()))


def _gathered(coefficient: sp.Expr) -> sp.Expr:
    """SymPy's factoring does not end on a square root in many symbols."""
    has_root = any(not x.exp.is_Integer for x in coefficient.atoms(sp.Pow))
    is_hard = has_root and len(symbols_in(coefficient)) > _MOST_SYMBOLS_MULTIPLIED_OUT
    return coefficient if is_hard else factored(coefficient)


def _transforms(calculus: Exact, epochs: Epochs) -> tuple[sp.Matrix, sp.Matrix]:
    """The transforms of the row of means, and of R = (I − K)⁻¹K."""

    def solve() -> tuple[sp.Matrix, sp.Matrix]:
        if isinstance(epochs, LevelledEpochs):
            raise ClosedFormError("these counts have a closed form only for one exponential rate")
        if epochs.size > CLOSED_FORM_STATES:
            raise ClosedFormError(
                f"{epochs.size} types are past the limit of {CLOSED_FORM_STATES} for a closed form"
            )
        kernel = sp.Matrix(epochs.kernel.tolist()).applyfunc(calculus.formula)
        if not all(x.is_rational_function(S) for x in kernel):
            raise ClosedFormError("the transform of the kernel is not rational")
        if max(map(_highest_power, kernel)) > _MOST_PHASES:
            raise ClosedFormError(f"a law has more than {_MOST_PHASES} phases")
        going_on = sp.diag(*(int(j not in epochs.last) for j in range(epochs.size)))
        renewal = calculus.solver(sp.eye(epochs.size) - kernel * going_on).right(kernel)
        renewal = renewal.applyfunc(lambda x: short(sp.cancel(calculus.formula(x))))
        start = sp.Matrix([[calculus.formula(x) for x in epochs.start]])
        return (start * renewal).applyfunc(sp.cancel), renewal

    return calculus.remember(("renewal", epochs), solve)


class Count(Structure):
    """The number of a model's epochs of type j in (0, t]. It has a mean and a variance."""

    model: Any = field(0)
    j: sp.Integer = field(1)
    t: sp.Expr = field(2)

    def __new__(cls, model: Any, j: Any, t: Any) -> Count:
        kind = sp.Integer(inputs.state(j, model.size, "type"))
        return sp.Basic.__new__(cls, model, kind, inputs.nonnegative(t, "t"))

    def mean(self) -> sp.Expr:
        return Characteristic(self.model, "count_mean", self.j, self.t)

    def variance(self) -> sp.Expr:
        return Characteristic(self.model, "count_variance", self.j, self.t)

    def moment(self, k: Any) -> sp.Expr:
        """E[M^k], for k up to 2."""
        order = inputs.integer(k, "order")
        if order > 2:
            raise ModelError(f"a count in an interval has moments up to order 2, not {order}")
        return [sp.S.One, self.mean(), self.variance() + self.mean() ** 2][order]

    @property
    def label(self) -> Label:
        j, t = self.j, self.t
        return Label(f"M_{j + 1}({t})", rf"M_{{{j + 1}}}\left({latex(t)}\right)")


def count_pair(size: int, j: Any, k: Any, t: Any, lag: Any) -> tuple[Any, ...]:
    """The checked parameters of a crosscovariance."""
    types = (inputs.state(x, size, "type") for x in (j, k))
    return *types, inputs.nonnegative(t, "t"), inputs.nonnegative(lag, "lag")
