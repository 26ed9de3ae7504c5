"""Raise the working precision until each value's error bound confirms the digits asked for.

No ball shows that a value is 0. That takes an exact ball or a closed form. Only where neither a
probability nor a proof is at stake, as for a covariance or the difference of two quantities, is a
value also taken as 0 once it cancels far below every scale of the model: see `Problem.zero_bits`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import flint
import mpmath
import sympy as sp
from flint import acb

from numeric_bridge.core import balls, progress, proofs, removable, values
from numeric_bridge.core.problem import MOST_EXTRA_BITS, ZERO_MARGIN, Problem
from numeric_bridge.errors import (
    BelowResolution,
    OutOfReach,
    PrecisionError,
    Singular,
    Undecided,
    Unproved,
    Unseen,
)
from numeric_bridge.evaluating.attempt import Attempt
from symbolic.core import budget
from symbolic.core.frame import BranchPoint
from symbolic.errors import ModelError
from symbolic.variables.quantities import Moment, Probability, Transform, Variance

MOST_SECONDS = 3600
_SECONDS_FOR_CLOSED_FORMS, _SECONDS_IN_ADVANCE = 20.0, 0.25
_BLIND_SECONDS, _BLIND_ATTEMPTS = 30.0, 64
"""The search for a value's first digit gets so long, or so many times its first attempt."""
_FAR = 12
"""Where a zero would take this many times the usual bits, a closed form is tried on the way."""
_GUARD_BITS = 28
"""For the rounding of an ordinary evaluation, so that one attempt usually does."""
_SPARE_BITS = 4
_PAST_A_ZERO = 64
_STEP_BITS = 8
"""A step aside is this far below the target, so that a slope of 1 leaves it met."""
_POLE_GROWTH, _NO_GROWTH = 16, 2**-10
"""In bits of the error, from one step aside to a smaller one."""
_WORST_SINGULARITY = 64
_ORDINARY_SINGULARITY = 8
_FAULTS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


class NoValue(ModelError):
    """The quantity divides by zero."""


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + _SPARE_BITS


def digits_in(bits: float) -> int:
    return int(max(0, bits - _SPARE_BITS) * math.log10(2))


def confirm(problem: Problem, *, quick: bool = False) -> list[Any]:
    """With `quick`, give up at the first sign of a singularity or of heavy cancellation."""
    search = _Search(problem, quick)
    try:
        with _settings_kept(), budget.within(MOST_SECONDS):
            return search.run()
    except (OutOfReach, budget.OverBudget) as error:
        raise search.failure(str(error)) from None
    except Unproved as step:
        raise PrecisionError(
            f"{search.first} has no proved enclosure: {step} is only estimated; use evaluate"
        ) from None
    except BranchPoint:
        raise ModelError(f"{search.first} needs a derivative at a branch point") from None
    except (ModelError, PrecisionError):
        raise
    except _FAULTS as error:
        raise search.failure(f"a numerical step failed on this input ({error!r})") from error


@contextmanager
def _settings_kept() -> Iterator[None]:
    """A library that is interrupted may leave a setting of the whole process changed."""
    cap, bits = flint.ctx.cap, mpmath.mp.prec
    try:
        yield
    except BaseException:
        if mpmath.mp.prec != bits:
            mpmath.mp.prec = bits
        raise
    finally:
        flint.ctx.cap = cap


class _Search:
    """The attempts at one problem. A `depth` above 1 steps aside from poles of that order."""

    def __init__(self, problem: Problem, quick: bool) -> None:
        self.problem, self.quick = problem, quick
        self.target, self.depth = problem.goal + _SPARE_BITS, 1
        self.pending = list(range(len(problem.expressions)))
        self.results: dict[int, Any] = {}
        self.best: dict[int, acb] = {}
        self.not_zero_in_closed_form: set[int] = set()
        self.began, self.spent_on_closed_forms = time.thread_time(), 0.0
        self.first_seconds, self.is_unseen = math.inf, False
        self.first_probes: float = 0
        """`probed_decay` of the first values. Later probes move on with the precision."""

    @property
    def first(self) -> sp.Expr:
        return self.problem.expressions[self.pending[0]]

    def run(self) -> list[Any]:
        problem, decay = self.problem, 0.0
        while True:
            earlier, problem.decay, problem.shortfall = dict(self.best), 0, ""
            reason, least, found = f"{self.target} bits were not enough", 0, []
            try:
                with budget.within(self.patience):
                    found = self.attempt()
            except budget.OverBudget:
                problem.shortfall = (
                    "it is too small to be found in good time; more digits look longer"
                )
            except Singular:
                self.step_aside()
                continue
            except Undecided as error:
                reason, least = f"it could not settle {error}", self.target + error.missing_bits
                self.is_unseen = isinstance(error, Unseen)
            except OutOfReach as error:
                problem.shortfall = str(error)
            # An attempt that broke off has not met all the scales of the values that it leaves.
            problem.decay = decay = problem.decay if found else max(decay, problem.decay)
            if not self.best:
                self.first_probes = problem.probed_decay
            self.first_seconds = min(self.first_seconds, time.thread_time() - self.began)
            self.best |= zip(self.pending, found, strict=False)
            following = self.next_target() if found else self.doubled
            is_last = bool(problem.shortfall) or following > self.most_bits
            self.settle(is_last)
            if not self.pending:
                return [self.results[i] for i in sorted(self.results)]
            first = self.pending[0]
            if self.depth > 1 and found and first in earlier and not problem.shortfall:
                self.require_limit(earlier[first], self.best[first])
            if is_last:
                raise self.failure(problem.shortfall or reason)
            self.target = max(self.next_target() if found else following, least)

    @property
    def most_bits(self) -> int:
        return 4 * self.problem.goal + (0 if self.quick else MOST_EXTRA_BITS)

    @property
    def patience(self) -> float:
        """The seconds for the next attempt. Nothing says how many bits an unseen value needs."""
        problem, found = self.problem, [self.best.get(i) for i in self.pending]
        if not all(self.is_unseen if x is None else isinstance(x, acb) and 0 in x for x in found):
            return math.inf
        is_near = self.target - _PAST_A_ZERO <= problem.zero_bits < _FAR * problem.input_zero_bits
        if (
            is_near
            and not self.is_unseen
            and not all(_is_never_a_difference(problem.expressions[i]) for i in self.pending)
        ):
            return math.inf
        allowed = max(_BLIND_SECONDS, _BLIND_ATTEMPTS * self.first_seconds)
        return allowed - (time.thread_time() - self.began)

    @property
    def doubled(self) -> int:
        return 2 * self.target + 32

    def next_target(self) -> int:
        """What the widest ball lacks, and a little more; or twice the bits, if it has none."""
        found = (self.best[i] for i in self.pending if isinstance(self.best[i], acb))
        known = min(self.problem.goal, min(map(balls.accuracy, found), default=math.inf))
        if known <= 2:
            # Where a zero would show before that, there is no need to go far past it.
            is_near = self.target < self.problem.zero_bits < self.doubled - _PAST_A_ZERO
            return int(self.problem.zero_bits) + _PAST_A_ZERO if is_near else self.doubled
        return self.target + max(self.problem.goal - int(known) + 16, self.target // 8)

    def attempt(self) -> list[Any]:
        problem, bits = self.problem, self.target * self.depth + _GUARD_BITS
        # A quotient in the symbols divides the error of each quantity in it by the step too.
        target = self.target * (self.depth if problem.values else 1)

        def run(steps: int, *, other_way: bool = False) -> list[Any]:
            problem.other_way = other_way
            nudge = steps * balls.two_to(-self.target - _STEP_BITS) if steps else None
            calculus = Attempt(problem, bits, target, nudge)
            # The first quantities do the work that all share, so their pace says nothing.
            pending = progress.steps(self.pending, "the quantities", may_end_early=True)
            found = [calculus.result(problem.expressions[i]) for i in pending]
            if not removable.is_finite(found):
                raise Singular
            return found

        with balls.precision(bits):
            if self.depth == 1 or proofs.are_demanded():
                return run(0)
            problem.stepped_aside = False
            if not problem.values:
                return run(1)
            runs = zip(run(1), run(2), run(4), run(1, other_way=True), strict=True)
            return [removable.limit_in_symbols(*each, self.target) for each in runs]

    def step_aside(self) -> None:
        """A division by a ball around zero: more precision cures it, or a small step does."""
        if self.quick:
            raise self.failure("it divides by zero")
        self.depth *= 2
        problem, bits = self.problem, self.target * self.depth
        is_no_rounding = self.depth > _ORDINARY_SINGULARITY and bits > 4 * problem.input_zero_bits
        if is_no_rounding or self.depth > _WORST_SINGULARITY:
            proofs.estimated(removable.LIMIT)
        is_beyond_scales = is_no_rounding and bits > 4 * problem.zero_bits
        if self.depth > _WORST_SINGULARITY or (is_beyond_scales and not problem.stepped_aside):
            raise self.no_value()

    def require_limit(self, earlier: acb, later: acb) -> None:
        """A smaller step must leave a smaller error."""
        growth = balls.radius(later) - balls.radius(earlier)
        if growth > _POLE_GROWTH:
            raise self.no_value()
        if self.problem.values and abs(growth) < _NO_GROWTH:
            raise NoValue(f"{self.first} has no value: it reads 0/0, and has no single limit there")

    def settle(self, is_last: bool) -> None:
        for i in self.pending:
            if i in self.best and (result := self.accepted(i, is_last)) is not None:
                self.results[i] = result
        self.pending = [i for i in self.pending if i not in self.results]

    def accepted(self, index: int, is_last: bool) -> Any:
        value, goal = self.best[index], self.problem.goal
        if isinstance(value, balls.Infinity):
            proofs.estimated(balls.INFINITE_MOMENT)
            return values.real((mpmath.inf * value.sign)._mpf_, digits_in(goal))
        if balls.accuracy(value) < goal:
            if not (0 in value and self.is_zero(index, is_last)):
                return None
            value = balls.ZERO
        convert = values.hull if proofs.are_demanded() else values.midpoint
        return convert(value, goal + _SPARE_BITS, digits_in(goal))

    def is_zero(self, index: int, is_last: bool) -> bool:
        problem, expr = self.problem, self.problem.expressions[index]
        cancelled = min(self.target, 16 - balls.radius(self.best[index]))
        if not (proofs.are_demanded() or _is_never_a_difference(expr)):
            below_probes = cancelled >= problem.input_zero_bits + 2 * self.first_probes
            if cancelled >= problem.zero_bits and (below_probes or is_last):
                return True
            if cancelled < problem.zero_bits < _FAR * problem.input_zero_bits and not is_last:
                return False
        if self.quick or index in self.not_zero_in_closed_form:
            return False
        return (cancelled >= ZERO_MARGIN or is_last) and self.is_zero_in_closed_form(index, is_last)

    def is_zero_in_closed_form(self, index: int, is_last: bool) -> bool:
        """More bits may settle the value sooner, so until the last it only gets as long as they."""
        problem, began = self.problem, time.thread_time()
        seconds = _SECONDS_FOR_CLOSED_FORMS
        if not is_last:
            seconds = min(seconds, _SECONDS_IN_ADVANCE + (began - self.began) / 2)
        if (left := seconds - self.spent_on_closed_forms) <= 0:
            return False
        try:
            with budget.within(left), proofs.demanded(False):
                if problem.expressions[index].xreplace(problem.values).doit() == 0:
                    return True
        except budget.OverBudget:
            return False
        except (*_FAULTS, NotImplementedError):
            pass
        finally:
            self.spent_on_closed_forms += time.thread_time() - began
        self.not_zero_in_closed_form.add(index)
        return False

    def no_value(self) -> NoValue:
        return NoValue(f"{self.first} has no finite value: it divides by zero")

    def failure(self, reason: str) -> PrecisionError:
        best = self.best.get(self.pending[0])
        reached = 0 if best is None else digits_in(balls.accuracy(best))
        wanted = digits_in(self.problem.goal)
        message = f"only {reached} of {wanted} digits of {self.first} were confirmed: {reason}"
        if best is not None and 0 in best:
            message += f". Its size is below {best.abs_upper().str(3, radius=False)}"
            return BelowResolution(message, reached)
        return PrecisionError(message, reached)


def _is_never_a_difference(expr: sp.Expr) -> bool:
    """Such a quantity cancels only inside a method, and is far more often tiny than zero."""
    factors = sp.Mul.make_args(expr)
    return any(isinstance(x, Probability | Moment | Variance | Transform) for x in factors) and (
        not any(x.is_Add for x in factors)
    )
