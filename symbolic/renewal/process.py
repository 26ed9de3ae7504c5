"""A Markov renewal process on finitely many types."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.calculus.exact import limit_at
from symbolic.core import constraints, inputs, limits
from symbolic.core.chains import normalised_kernel, stationary, transition_matrix
from symbolic.core.derivative import derivative_at
from symbolic.core.matrices import IDENTITY, Layered, Table
from symbolic.core.structures import S, Structure, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.equations.matrix import MatrixEquation, transient_equation
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw, require_law
from symbolic.laws.typed import require_parts_of_laws
from symbolic.renewal.counts import (
    Count,
    CountCorrelation,
    CountCovariance,
    Epochs,
    MeanCount,
    count_pair,
)
from symbolic.renewal.lags import AfterSteps, Fading, autocorrelation
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.quantities import Correlation
from symbolic.variables.random_variable import RandomVariable, Unchecked

MEAN = "E[M_@0(#1)]", r"\mathbb{E}\left[M_{@0}(#1)\right]"
VARIANCE = "Var(M_@0(#1))", r"\operatorname{Var}\left(M_{@0}(#1)\right)"
JOINT = "P(D_1 <= #0, D_2 <= #1)", r"\mathbb{P}\left(D_1 \le #0,\ D_2 \le #1\right)"


def two_times(letter: str) -> tuple[str, str]:
    tex = rf"\mathbb{{P}}\left({letter}_0 \le #0,\ {letter}_{{#2}} \le #1\right)"
    return f"P({letter}_0 <= #0, {letter}_#2 <= #1)", tex


def of_two_counts(name: str) -> tuple[str, str]:
    tex = rf"\operatorname{{{name}}}\left(M_{{@0}}(#2), M_{{@1}}(#2 + #3)\right)"
    return f"{name}(M_@0(#2), M_@1(#2 + #3))", tex


def at_lag(letter: str) -> tuple[str, str]:
    tex = rf"\operatorname{{Corr}}\left({letter}_0, {letter}_{{#0}}\right)"
    return f"Corr({letter}_0, {letter}_#0)", tex


class MarkovRenewalProcess(Structure):
    """Epochs whose types form a Markov chain, and whose intervals depend on the types at both ends.

    `intervals` is one law, N laws by row, or an N×N table whose entry (i, j) is the time from an
    epoch of type i to the next, if that has type j. Time starts at an epoch, which is not counted.
    `start` is its type, or the distribution of that; by default the stationary one. It matters to
    the counts only: the measures of intervals are those of the steady state.

    >>> import sympy as sp
    >>> from symbolic import Erlang
    >>> t = sp.Symbol("t", positive=True)
    >>> MarkovRenewalProcess([[1]], Erlang(2, rate=1)).renewal_function(0, 0, t).doit()
    t/2 - 1/4 + exp(-2*t)/4
    """

    chain: Table = field(0)
    transforms: Layered = field(1)
    start_row: sp.Tuple = field(2)

    bound = (S,)

    def __new__(cls, P: Any, intervals: Any, start: Any = None) -> MarkovRenewalProcess:
        if isinstance(intervals, Layered):
            return sp.Basic.__new__(cls, transition_matrix(P.tolist()), intervals, start)
        chain = transition_matrix(P)
        size = chain.shape[0]
        rows = []
        for i, laws in enumerate(_spread(intervals, "intervals", size)):
            row, groups = _spread(laws, f"intervals: row {i}", size), {}  # type: ignore[var-annotated]
            for j, p in chain.nonzero[i]:
                law = require_law(row[j], TimeLaw, f"intervals: entry ({i}, {j})")
                groups.setdefault(law.expression, [sp.S.Zero] * size)[j] = p
            rows.append(groups)
        return cls._checked(chain, Layered.from_groups(rows, size), start)

    @classmethod
    def from_kernel(cls, K: Any, s: Any, start: Any = None) -> MarkovRenewalProcess:
        """The process with K[i][j] = E[e^(−s·interval); next type j | type i]."""
        rename = {inputs.symbol(s, "s"): S}
        typed = inputs.rows(K if inputs.is_sequence(K) else [[K]], "K")
        rows = [[inputs.number(x, "K").xreplace(rename) for x in row] for row in typed]
        masses = [inputs.total([limit_at(x, S, sp.S.Zero) for x in row]) for row in rows]
        rows = normalised_kernel(rows, typed, masses, f"K at {s} = 0")
        require_parts_of_laws(rows, S, "K")
        at_zero = [[limit_at(x, S, sp.S.Zero) for x in row] for row in rows]
        chain = transition_matrix(at_zero, f"K at {s} = 0")
        # An entry stays whole, since its terms may each have a pole at 0.
        groups: list[dict[sp.Expr, list[sp.Expr]]] = [{} for _ in rows]
        for group, row, nonzero in zip(groups, rows, chain.nonzero, strict=True):
            for j, p in nonzero:
                group.setdefault(row[j] / p, [sp.S.Zero] * len(rows))[j] = p
        return cls._checked(chain, Layered.from_groups(groups, len(rows)), start)

    @classmethod
    def _checked(cls, chain: Table, kernel: Layered, start: Any) -> MarkovRenewalProcess:
        size = chain.shape[0]
        if not any(f.has(S) for f in kernel.functions):
            raise ModelError("every interval is 0, so the process never gets past time 0")
        if start is None:
            weights = stationary(chain)
        elif inputs.is_sequence(start):
            weights = inputs.distribution(start, "start", size)
        else:
            weights = _unit(inputs.state(start, size, "start"), size)
        return cls(chain, kernel, sp.Tuple(*weights))

    @property
    def size(self) -> int:
        return int(self.chain.shape[0])

    @property
    def P(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.chain.tolist())

    @property
    def label(self) -> Label:
        kernel = self.transforms
        return Label(
            f"MarkovRenewalProcess(K(s)={kernel})",
            rf"\text{{MarkovRenewalProcess}}\left(\tilde{{K}}(s) = {latex(kernel)}\right)",
        )

    def kernel(self, i: Any, j: Any, t: Any) -> sp.Expr:
        """K_ij(t): the chance that the epoch after one of type i has type j, and comes by t."""
        return Characteristic(self, "kernel", *self._types(i, j), inputs.number(t, "t"))

    def renewal_function(self, i: Any, j: Any, t: Any) -> sp.Expr:
        """R_ij(t): the mean number of epochs of type j in (0, t], after one of type i at 0."""
        return Characteristic(self, "renewal", *self._types(i, j), inputs.nonnegative(t, "t"))

    def renewal_transform(self, i: Any, j: Any, s: Any) -> sp.Expr:
        """The Laplace-Stieltjes transform of R_ij, for s in the right half-plane."""
        point = inputs.number(s, "s", real=False)
        return Characteristic(self, "renewal_transform", *self._types(i, j), point)

    def count(self, j: Any, t: Any) -> Count:
        """M_j(t), the number of epochs of type j in (0, t]."""
        return Count(self, j, t)

    def covariance(self, j: Any, k: Any, t: Any, lag: Any = 0) -> sp.Expr:
        """Cov(M_j(t), M_k(t + lag))."""
        return Characteristic(self, "count_covariance", *count_pair(self.size, j, k, t, lag))

    def correlation(self, j: Any, k: Any, t: Any, lag: Any = 0) -> sp.Expr:
        """The correlation of M_j(t) and M_k(t + lag)."""
        return Characteristic(self, "count_correlation", *count_pair(self.size, j, k, t, lag))

    def interval(self, of_type: Any = None) -> RandomVariable:
        """The time between two epochs, by the later one's type; or between two of one type."""
        if of_type is None:
            return Measure(self, "interval")
        return Measure(self, "return_time", *self._types(of_type))

    def interval_correlation(self, lag: Any) -> sp.Expr:
        """The correlation of two intervals that are `lag` apart."""
        return Characteristic(self, "interval_correlation", steps_apart(lag))

    def interval_joint_cdf(self, t1: Any, t2: Any, lag: Any = 1) -> sp.Expr:
        """The chance that an interval is at most t1, and the one `lag` epochs later at most t2."""
        return joint_cdf(self, t1, t2, lag)

    def _types(self, *typed: Any) -> list[int]:
        return [inputs.state(x, self.size, "type") for x in typed]

    @cached_property
    def _epochs(self) -> Epochs:
        return Epochs.of(self.transforms, self.start_row)

    @cached_property
    def _steady(self) -> list[sp.Expr]:
        return stationary(self.chain)

    @declares("K_@0,@1(#2)", "K_{@0,@1}(#2)", steady=False)
    def _kernel(self, i: sp.Integer, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        return up_to(self.transforms, t).tolist()[i][j]

    @declares("R_@0,@1(#2)", "R_{@0,@1}(#2)", steady=False)
    def _renewal(self, i: sp.Integer, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        start = _unit(int(i), self.size)
        return MeanCount(Epochs.of(self.transforms, start), j, inputs.nonnegative(t, "t"))

    @declares("R_@0,@1~(#2)", r"\tilde{R}_{@0,@1}(#2)", steady=False)
    def _renewal_transform(self, i: sp.Integer, j: sp.Integer, s: sp.Expr) -> sp.Expr:
        if sp.re(s).is_nonpositive:
            raise ModelError(f"s must have a positive real part, not {inputs.show(s)}")
        if s.is_real:
            constraints.note(s, strict=True)
        return self._visits(i, self.transforms).entries(s)[j] - int(i == j)

    def _visits(self, start: sp.Integer, steps: Layered) -> MatrixEquation:
        """x (I − steps) = e_start, for the visits from time 0 on."""
        M = Layered.diagonal([1] * self.size) + steps.scaled(-1)
        return transient_equation(S, M, ("x", "u"), source=_unit(int(start), self.size))

    @declares(*MEAN, steady=False)
    def _count_mean(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        return MeanCount(self._epochs, j, inputs.nonnegative(t, "t"))

    @declares(*VARIANCE, steady=False)
    def _count_variance(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        return self.covariance(j, j, t)

    @declares(*of_two_counts("Cov"), steady=False)
    def _count_covariance(self, *pair: sp.Expr) -> sp.Expr:
        return CountCovariance(self._epochs, *count_pair(self.size, *pair))

    @declares(*of_two_counts("Corr"), steady=False)
    def _count_correlation(self, j: sp.Expr, k: sp.Expr, t: sp.Expr, lag: sp.Expr) -> sp.Expr:
        variances = self.count(j, t).variance(), self.count(k, t + lag).variance()
        return CountCorrelation(self.covariance(j, k, t, lag), *variances)

    @declares("D", argument=S, steady=False)
    def _interval(self) -> Transforms:
        return Transforms.by_state(row_times(self._steady, self.transforms))

    @declares("D^(@0)", "D^{(@0)}", S, steady=False)
    def _return_time(self, j: sp.Integer) -> Transforms:
        """Any number of steps that avoid type j, and then one to it."""
        kernel = self.transforms
        visits = self._visits(j, without_column(kernel, int(j))).entries(S)
        return Transforms(row_times(visits, kernel)[j])

    @declares(*at_lag("D"), steady=False)
    def _interval_correlation(self, lag: sp.Expr) -> sp.Expr:
        return lag_correlation(self.interval(), self.chain, self.transforms, lag)

    @declares(*two_times("D"), steady=False)
    def _lagged_cdf(self, t1: sp.Expr, t2: sp.Expr, lag: sp.Expr) -> sp.Expr:
        return lag_cdf(self.chain, self.transforms, t1, t2, lag)

    @declares(*JOINT, steady=False)
    def _joint_cdf(self, t1: sp.Expr, t2: sp.Expr) -> sp.Expr:
        return self._lagged_cdf(t1, t2, sp.S.One)


def steps_apart(lag: Any) -> sp.Expr:
    return inputs.whole(lag, "lag", 0, limits.STEPS)


def times_apart(t1: Any, t2: Any, lag: Any, most: int = limits.STEPS) -> tuple[sp.Expr, ...]:
    """The checked parameters of a joint distribution."""
    return inputs.number(t1, "t1"), inputs.number(t2, "t2"), inputs.whole(lag, "lag", 1, most)


def joint_cdf(model: Any, t1: Any, t2: Any, lag: Any, most: int = limits.STEPS) -> sp.Expr:
    *times, steps = times_apart(t1, t2, lag, most)
    if steps == 1:
        return Characteristic(model, "joint_cdf", *times)
    return Characteristic(model, "lagged_cdf", *times, steps)


def with_arrivals(transform: sp.Expr, rate: sp.Expr, count: int) -> sp.Expr:
    """E[e^(−sT); a Poisson stream has `count` events in T], from the transform of T.

    It is the coefficient of z^count in the transform at s + rate − rate·z.
    """
    scale = (-rate) ** count / sp.factorial(count)
    if count and transform.has(AppliedUndef):
        return scale * derivative_at(transform, S, S + rate, count)
    for _ in range(count):
        transform = transform.diff(S)
    return scale * transform.xreplace({S: S + rate})


def part(transform: sp.Expr) -> RandomVariable:
    """A time, or the share of one that falls on some event, given by its transform."""
    return Unchecked(S, "D", sp.S(transform), [])


def lag_correlation(time: RandomVariable, chain: Table, kernel: Layered, lag: sp.Expr) -> sp.Expr:
    """E[D₀ Dᵣ] = π K₁ Pʳ⁻¹ K₁ 1 for r ≥ 1, where K₁ holds the first moments of the kernel."""
    variance = time.variance()

    def apart() -> sp.Expr:
        if len(set(kernel.row_sums())) == 1:
            return Correlation(sp.S.Zero, variance, variance)
        first = mapped(kernel, lambda f: part(f).mean())
        deviations = [mean - time.mean() for mean in first.row_sums()]
        covariance = AfterSteps.of(row_times(stationary(chain), first), chain, deviations, lag - 1)
        return Correlation(Fading(covariance, lag), variance, variance)

    return autocorrelation(variance, steps_apart(lag), apart)


def lag_cdf(chain: Table, kernel: Layered, t1: sp.Expr, t2: sp.Expr, lag: sp.Expr) -> sp.Expr:
    """The first interval ends by t1, the types move on, and the other ends by t2."""
    first = row_times(stationary(chain), up_to(kernel, t1))
    second = up_to(kernel, t2).row_sums()
    if inputs.whole(lag, "lag", 1, limits.STEPS) == 1:
        return sp.Add(*(x * y for x, y in zip(first, second, strict=True)))
    return AfterSteps.of(first, chain, second, lag - 1)


def mapped(matrix: Layered, function: Callable[[sp.Expr], sp.Expr]) -> Layered:
    """A linear operation on every entry, done once for each distinct function."""
    images = {f: function(f) if f != 0 else f for f in matrix.functions}
    return Layered.of(matrix.shape[1], [([images[f] for f in fs], c) for fs, c in matrix.layers])


def up_to(kernel: Layered, t: sp.Expr) -> Layered:
    """K(t), from its transform."""
    return mapped(kernel, lambda f: part(f).cdf(t))


def row_times(row: Sequence[sp.Expr], matrix: Layered) -> list[sp.Expr]:
    columns = zip(*matrix.tolist(), strict=True)
    return [sp.Add(*(x * c for x, c in zip(row, column, strict=True))) for column in columns]


def without_column(matrix: Layered, j: int) -> Layered:
    def cleared(table: Any) -> Table:
        rows = sp.eye(matrix.shape[0]).tolist() if table is IDENTITY else table.tolist()
        return Table.of([[*row[:j], sp.S.Zero, *row[j + 1 :]] for row in rows])

    return Layered.of(matrix.shape[1], [(f, cleared(table)) for f, table in matrix.layers])


def _unit(index: int, size: int) -> list[sp.Expr]:
    return [sp.Integer(i == index) for i in range(size)]


def _spread(value: Any, name: str, size: int) -> list[Any]:
    return inputs.sequence(value, name, size) if inputs.is_sequence(value) else [value] * size
