"""What must hold for every queue. A relation draws its case, and yields pairs that must agree."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import sympy as sp

from numeric_bridge import enclose, evaluate, lambdify
from symbolic import MatrixEquation
from tests.tester import models, truncation
from tests.tester.models import LOADS, RATIONAL, Bulk, Dependent, Time, draw

CHAINED = (models.semi_markov, models.dependent)
CHAIN_DIGITS, CHAIN_LEVELS = 9, 120


class Pair(NamedTuple):
    model: Any
    quantity: Any
    found: Any
    expected: Any
    digits: int


def questions(rng, model, count=3):
    """Functions of a queue and its unit of time, whose values do not depend on that unit."""
    k, order = rng.choice([0, 1, 2, 5, 17, 40]), rng.randint(2, 4)
    x, z = model.unit * Fraction(rng.choice([1, 3, 4, 9, 22]), 4), Fraction(rng.randint(-9, 9), 10)
    epoch, measure = rng.choice(["departure", "arbitrary"]), rng.choice(["waiting", "sojourn"])

    def L(queue):
        return queue.queue_length(epoch)

    def T(queue):
        return (
            queue.idle_period() if isinstance(model, Bulk) else getattr(queue, measure + "_time")()
        )

    cheap = [
        lambda q, _: L(q).mean(),
        lambda q, _: L(q).variance(),
        lambda q, _: L(q).transform(z),
        lambda q, u: T(q).mean() / u,
        lambda q, u: T(q).moment(order) / u**order,
        lambda q, u: T(q).transform(1 / (x * u)),
    ]
    costly = [
        lambda q, _: L(q).pmf(k),
        lambda q, _: L(q).sf(k),
        lambda q, u: T(q).cdf(0),
        lambda q, u: T(q).sf(x * u),
    ]
    return [*rng.sample(cheap, count - 1), rng.choice(costly + cheap[:2])]


def compared(rng, model, quantities, others):
    digits = rng.choice([6, 8, 12, 20])
    found, expected = evaluate(quantities, digits=digits), evaluate(others, digits=digits + 2)
    for row in zip(quantities, found, expected, strict=True):
        yield Pair(model, *row, digits)


def same_answers(rng, model, twin, unit=1):
    asked, queue = questions(rng, model), model.build()
    yield from compared(rng, model, [f(queue, 1) for f in asked], [f(twin, unit) for f in asked])


def against_chain(model, points):
    """Only values that a chain of twice the length leaves unchanged serve as references."""
    short, long = (truncation.references(model, points, n * CHAIN_LEVELS) for n in (1, 2))
    settled = [b for a, b in zip(short, long, strict=True) if abs(a[1] - b[1]) < 1e-11 * b[1]]
    found = evaluate([quantity for quantity, _ in settled], digits=CHAIN_DIGITS + 1)
    for (quantity, expected), value in zip(settled, found, strict=True):
        yield Pair(model, quantity, value, expected, CHAIN_DIGITS)


def in_phases(model):
    """Services of one common phase rate, as the chain of a wait needs them."""
    if not isinstance(model, Dependent):
        return model
    times = tuple(Time("erlang", Fraction(x.phases, 3), x.phases) for x in model.times)
    return models.at_load(replace(model, times=times), model.load)


def truncated_chain(rng):
    families = ("exponential", "erlang", "idle", "gamma", "fixed", "uniform", "shifted")
    model = draw(rng, (*CHAINED, models.bulk), LOADS[:4], families=families, most=3)
    yield from against_chain(in_phases(model), sorted(rng.sample(range(24), 2)))


def rare_slow_state(rng):
    """It governs the tail, though it leaves next to no trace in the moments."""
    if rng.random() < 0.5:
        r = rng.randint(4, 16)
        slow = Time(rng.choice(["exponential", "erlang"]), Fraction(rng.randint(2, 4)))
        model = Bulk(r, Fraction(1, 2), Time("fixed", Fraction(1)), {r - 1: (Fraction(1), slow)})
    else:
        model = draw(rng, (models.semi_markov,), LOADS[1:3], families=("fixed", "erlang"), most=2)
        rare = Fraction(1, 10 ** rng.choice([4, 9, 20, 35]))
        rows = [[*row, rare] for row in model.P] + [[1] + [0] * len(model.P)]
        slow = Time("exponential", rng.randint(1, 2) / model.rates[0])
        model = replace(model, rates=model.rates + model.rates[:1], batch={1: 1})
        model = replace(model, P=models.normalised(rows), times=(*model.times, slow))
    yield from against_chain(model, sorted(rng.sample(range(20, 75), 2)))


def conservation(rng):
    """Slopes are difference quotients of transforms, which owe nothing to the moments' routes."""
    model = draw(rng)
    queue, step = model.build(), sp.Rational(1, 10**30)
    L = queue.queue_length("arbitrary")
    laws = [(L.mean(), (1 - L.transform(1 - step)) / step)]
    if isinstance(model, Bulk):
        busy_to_idle, r = queue.mean_busy_period() / queue.idle_period().mean(), model.capacity
        laws += [
            (queue.arrival_intensity() * queue.mean_service_cycle(), r),
            (L.sf(r - 1) / L.cdf(r - 1), busy_to_idle),
        ]
    else:
        T, W = queue.sojourn_time(), queue.waiting_time()
        laws += [
            (L.mean(), model.load / model.unit * (1 - T.transform(step)) / step),
            (L.pmf(0), 1 - model.load),
            (T.mean(), (1 - W.transform(step)) / step + model.unit),
        ]
    quantities, others = map(list, zip(*rng.sample(laws, 2), strict=True))
    found, expected = evaluate(quantities, digits=12), evaluate(others, digits=14)
    for row in zip(quantities, found, expected, strict=True):
        yield Pair(model, *row, 12)


def scaling(rng):
    model = draw(rng)
    unit = Fraction(rng.randint(1, 99), 7) * Fraction(10) ** rng.choice([-12, -3, 0, 2, 9])
    yield from same_answers(rng, model, model.scaled(unit).build(), sp.sympify(unit))


def relabelled_states(rng):
    model = draw(rng, CHAINED, most=5)
    order = rng.sample(range(len(model.P)), len(model.P))
    yield from same_answers(rng, model, model.with_states(order, [1] * len(order)).build())


def duplicated_states(rng):
    model = draw(rng, CHAINED, most=3)
    origins = [*range(len(model.P)), *rng.choices(range(len(model.P)), k=rng.randint(1, 2))]
    weights = [rng.choice([1, 1, 2, 10**6]) for _ in origins]
    totals = [sum(w for w, j in zip(weights, origins, strict=True) if j == i) for i in origins]
    shares = list(map(Fraction, weights, totals))
    yield from same_answers(rng, model, model.with_states(origins, shares).build())


def two_spellings(rng):
    model = draw(rng, most=3)
    yield from same_answers(rng, model, model.build(lambda x: rng.choice(x.spellings()[1:])()))


def closed_form(rng):
    """The formula is derived with a symbol for the arrival rate, and then takes its value."""
    speed, kinds = sp.Symbol("c", positive=True), (*CHAINED, models.bulk)
    model = draw(rng, kinds, families=RATIONAL[:2], most=rng.choice([1, 1, 2]))
    if isinstance(model, Bulk):
        model = replace(model, levels={})
    queue = model.faster(speed).build()
    L = queue.queue_length("departure")
    choices = [L.mean(), queue.load(), L.pmf(0)]
    if not isinstance(model, Bulk):
        choices += [queue.waiting_time().mean(), queue.sojourn_time().moment(2)]
    quantity = rng.choice(choices)
    found, expected = (evaluate(x, {speed: 1}, 20) for x in (quantity.doit(), quantity))
    yield Pair(model, quantity, found, expected, 19)
    yield Pair(model, quantity, lambdify(speed, quantity, 20)(1), expected, 19)


def list_against_single_calls(rng):
    model = draw(rng, most=2)
    queue, digits = model.build(), rng.choice([6, 10])
    if isinstance(model, Bulk) or rng.random() < 0.6:
        variable, points = queue.queue_length("departure"), rng.sample(range(70), 3)
        quantities = getattr(variable, rng.choice(["pmf", "cdf", "sf"]))(points)
    else:
        points = [model.unit * Fraction(k, 3) for k in rng.sample(range(1, 20), 2)]
        quantities = getattr(queue.waiting_time(), rng.choice(["pdf", "cdf", "sf"]))(points)
    for quantity, found in zip(quantities, evaluate(quantities, digits=digits), strict=True):
        yield Pair(model, quantity, found, evaluate(quantity, digits=digits + 2), digits)


def enclosure(rng):
    """The estimated digits against both ends of an interval that is proved."""
    model = draw(rng, (*models.KINDS, models.stiff, models.stiff, models.stiff), most=8)
    quantity, digits = questions(rng, model, 2)[0](model.build(), 1), rng.choice([5, 12, 30, 50])
    found = evaluate(quantity, digits=digits)
    for end in enclose(quantity, digits=digits + 3)._mpi_:
        yield Pair(model, quantity, found, mpmath.mp.make_mpf(end), digits)


def own_equation(rng):
    """Typed by a user, it has no theorem: its zeros are searched for and counted."""
    model = draw(rng, (models.dependent,), LOADS[1:], most=3)
    queue, s = model.build(), models.s
    gaps = sp.diag(*(s / rate for rate in queue.arrival_rates))
    work = sp.diag(*(law.transform(s) for law in queue.service)) * queue.P
    typed = MatrixEquation(s, M=work + gaps - sp.eye(gaps.rows), R=gaps, kind="lst")
    waits = typed.random_variable(), queue.waiting_time()
    yield from compared(rng, model, *([x.mean(), x.transform(1)] for x in waits))


RELATIONS = [
    truncated_chain,
    rare_slow_state,
    conservation,
    scaling,
    relabelled_states,
    duplicated_states,
    two_spellings,
    closed_form,
    list_against_single_calls,
    enclosure,
    own_equation,
]
