"""The data that the plots draw, against textbook formulas."""

import subprocess
import sys
from io import BytesIO

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from pytest import approx
from scipy import integrate, stats

from derivations import plot_distribution, plot_quantity, plot_tail, plot_zeros
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Discrete,
    Drift,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    GatedQueue,
    General,
    Geometric,
    Lomax,
    MarkovDependentQueue,
    MatrixEquation,
    Mixture,
    ModelError,
    SemiMarkovQueue,
    Uniform,
    UnstableQueueError,
)

lam, mu, p, t, z = sp.symbols("lambda mu p t z", positive=True)
MM1 = SemiMarkovQueue(lam, [[1]], Exponential(rate=mu))
WAIT, HALF = MM1.waiting_time(), {lam: 1, mu: 2}


@pytest.fixture
def ax():
    """Whatever a test draws must also render."""
    figure = Figure(layout="constrained")
    yield figure.subplots()
    figure.savefig(BytesIO(), format="png", dpi=20)


def curve(ax, index=0):
    return ax.lines[index].get_xydata().T


def marked(ax, gid):
    return np.vstack([np.empty((0, 2)), *(x.get_xydata() for x in ax.lines if x.get_gid() == gid)])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_matplotlib_is_imported_late_and_the_current_axes_are_the_default():
    code = """
import sys
from derivations import plot_tail
from derivations.figures import figures
from symbolic import Geometric
assert figures("abhishek2017") and "matplotlib" not in sys.modules
import matplotlib
matplotlib.use("agg")
first, second = (plot_tail(Geometric(mean=m), upto=3) for m in (2, 3))
assert first is second is matplotlib.pyplot.gca() and len(first.lines) == 2
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_density_atom_and_range_in_any_unit(ax, unit):
    assert plot_distribution(WAIT, {lam: unit, mu: 2 * unit}, ax=ax) is ax
    x, y = curve(ax)
    assert y == approx(unit / 2 * np.exp(-unit * x), rel=1e-4)
    assert x[0] == 0 and 0.005 < np.exp(-unit * x[-1]) <= 0.01
    assert marked(ax, "atoms") == approx(np.array([[0, 0.5]]), rel=1e-4)
    assert ax.get_ylim()[0] == 0 and ax.child_axes[0].get_ylim() == (0, 1)


def test_the_range_is_that_of_the_positive_values_when_most_are_zero(ax):
    x, _ = curve(plot_distribution(WAIT, {lam: 0.001, mu: 1.001}, ax=ax))
    assert 0.005 < np.exp(-x[-1]) <= 0.01


def test_atoms_away_from_zero(ax):
    """A batch that finds the server idle waits whole service times."""
    queue = SemiMarkovQueue(0.2, [[1]], Deterministic(1), Discrete({3: 1}))
    plot_distribution(queue.waiting_time(), upto=2.5, ax=ax)
    assert marked(ax, "atoms") == approx(np.array([[k, 0.4 / 3] for k in range(3)]), rel=1e-3)


def test_atoms_at_sums_of_delays_and_beside_a_density(ax):
    coin = Mixture([(0.5, Deterministic(0.3)), (0.5, Deterministic(1))])
    law = Mixture([(0.8, coin + coin), (0.2, Exponential(rate=1))])
    x, y = curve(plot_distribution(law, upto=2, ax=ax))
    assert marked(ax, "atoms") == approx(np.array([[0.6, 0.2], [1.3, 0.4], [2, 0.2]]), rel=1e-3)
    assert y == approx(0.2 * np.exp(-x), rel=1e-4)


@pytest.mark.parametrize(
    ("law", "atoms"),
    [
        (Deterministic(0), [[0, 1]]),
        (Deterministic(2), [[2, 1]]),
        (Empirical([1, 1, 2.5, 4]), [[1, 0.5], [2.5, 0.25], [4, 0.25]]),
    ],
)
def test_laws_that_are_all_atoms(ax, law, atoms):
    assert not curve(plot_distribution(law, ax=ax))[1].any()
    assert marked(ax, "atoms") == approx(np.array(atoms), rel=1e-4)


def test_a_jump_of_the_density_is_upright_and_is_no_atom(ax):
    x, y = curve(plot_distribution(Uniform(1, 3), upto=4, ax=ax))
    assert y == approx(0.5 * ((x >= 1) & (x < 3)), abs=1e-4)
    assert np.diff(x)[abs(np.diff(y)) > 0.1].max() < 1e-5
    assert not marked(ax, "atoms").size and not ax.child_axes


def test_an_infinite_density_and_a_narrow_peak(ax):
    x, y = curve(plot_distribution(Gamma(0.5, rate=1), ax=ax))
    assert np.isnan(y[0]) and y[1:] == approx(stats.gamma.pdf(x[1:], 0.5), rel=1e-4)
    x, y = curve(plot_distribution(Erlang(60, mean=1), upto=8, ax=ax), 1)
    assert integrate.trapezoid(y, x) == approx(1, abs=0.01)


def test_probabilities_of_a_count(ax):
    k, y = curve(plot_distribution(MM1.queue_length(), HALF, ax=ax))
    assert k.tolist() == list(range(8)) and y == approx(0.5 ** (k + 1), rel=1e-4)
    k, y = curve(plot_distribution(Geometric(mean=200), ax=ax), 1)
    assert len(k) == 201 and k[-1] > 900 and y == approx(stats.geom.pmf(k, 0.005), rel=1e-4)


def test_the_part_in_one_state_and_a_general_law(ax):
    queue = SemiMarkovQueue(1, [[0.25, 0.75]] * 2, General("G"))
    plot_tail(queue.waiting_time().joint(0), {General("G"): Exponential(rate=2)}, ax=ax)
    x, y = curve(ax)
    assert y == approx(np.exp(-x) / 8, rel=1e-4) and 1e-7 < y[-1] / y[0] <= 1e-6
    assert ax.get_yscale() == "log"


def test_tails_of_a_count_and_of_a_law_with_no_mean(ax):
    k, y = curve(plot_tail(MM1.queue_length(), HALF, upto=300, ax=ax))
    assert k[-1] == 300 and np.log(y) == approx((k + 1) * np.log(0.5), abs=1e-4)
    x, y = curve(plot_tail(Lomax(1, 1), ax=ax), 1)
    assert y == approx(1 / (1 + x), rel=1e-4) and y[-1] <= 1e-6


def test_a_tail_drops_to_zero_only_where_it_is_zero(ax):
    x, y = curve(plot_tail(Uniform(0, 1), upto=2, ax=ax))
    assert ((y == 0) == (x >= 1)).all()
    x, y = curve(plot_tail(Geometric(mean="1.0001"), upto=90, ax=ax), 1)
    assert y[60] == approx(10001.0**-60, rel=1e-4, abs=0) and np.isnan(y[-1])


def test_unstable_points_leave_a_gap_that_stays_in_view(ax):
    plot_quantity([WAIT.mean(), MM1.load()], lam, (0, 3), {mu: 2}, ax=ax)
    (x, waits), (_, loads) = curve(ax), curve(ax, 1)
    stable = x < 2
    assert waits[stable] == approx(x[stable] / (4 - 2 * x[stable]), rel=1e-4)
    assert np.isnan(waits[~stable]).all() and loads == approx(x / 2, rel=1e-4)
    assert len(legend(ax)) == 2 and ax.get_xlim()[1] >= 3 and not ax.get_ylabel()


@pytest.mark.parametrize(
    ("quantity", "subs", "ends"),
    [
        (WAIT.mean(), {mu: 2000}, (20, 1900)),
        (WAIT.mean(), {lam: 1}, (1.15, 3.97)),
        (SemiMarkovQueue(1, [[p, 1 - p], [1, 0]], Deterministic(0.5)).load(), {}, (0.01, 0.99)),
        (WAIT.sf(t), HALF, (0.1, 9.9)),
        (Exponential(1).moment(sp.Symbol("k", integer=True, positive=True)), {}, (1, 20)),
    ],
)
def test_the_default_range(ax, quantity, subs, ends):
    x, y = curve(plot_quantity(quantity, subs=subs, ax=ax))
    assert (x[0], x[-1]) == approx(ends, rel=1e-3) and np.isfinite(y).all()


def test_a_closed_form_that_has_lost_its_parameter_is_a_level_line(ax):
    assert curve(plot_quantity(0, t, [1, 2], ax=ax)).tolist() == [[1, 2], [0, 0]]


def test_infinite_values_and_failures_leave_gaps(ax):
    moment = SemiMarkovQueue(0.1, [[1]], Lomax(p, 1)).waiting_time().mean()
    with pytest.warns(UserWarning, match="at p = -1"):
        _, y = curve(plot_quantity(moment, "p", np.array([-1, 1.5, 3]), ax=ax))
    assert np.isnan(y[:2]).all() and y[2] == approx(0.1 / 1.9, rel=1e-4)


def test_labels_follow_what_is_drawn_and_the_users_own_stay(ax):
    plot_quantity(WAIT.mean(), lam, [1], {mu: 2}, ax=ax)
    name = ax.get_ylabel()
    assert "W" in name and ax.get_xlabel() == r"$\lambda$" and ax.get_legend() is None
    plot_quantity(WAIT.mean(), lam, [1], {mu: 3}, ax=ax, label="faster", ls=":", ms=9)
    assert ax.get_ylabel() == name and legend(ax) == [name, "faster"]
    assert (ax.lines[1].get_linestyle(), ax.lines[1].get_markersize()) == (":", 9)
    assert not plot_quantity(MM1.load(), lam, [1], {mu: 2}, ax=ax).get_ylabel()
    ax.set_ylabel("mine")
    assert plot_quantity(MM1.load(), lam, [1], {mu: 3}, ax=ax).get_ylabel() == "mine"


@pytest.mark.parametrize("name", [r"$\nonsense{$", "a&b", "50% of_x^y", "λ", "_hidden", "$x$"])
def test_names_stay_text(ax, name):
    x = sp.Symbol(name, positive=True)
    plot_quantity([x, x**2], x, [1, 2], ax=ax)
    assert curve(ax, 1).tolist() == [[1, 2], [1, 4]] and len(legend(ax)) == 2
    assert ax.get_xlabel() != "$x$"


def test_zeros_in_the_disk(ax):
    plot_zeros(BulkServiceQueue(8, lam, Deterministic(1)), {lam: 6}, ax=ax)
    zeros = marked(ax, "zeros") @ [1, 1j]
    assert len(set(zeros.round(6))) == 7 and abs(zeros).max() < 1
    assert zeros**8 == approx(np.exp(6 * (zeros - 1)), rel=1e-12)
    assert ax.patches[0].radius == 1 and ax.get_aspect() == 1 and not ax.texts


def test_a_repeated_zero_in_the_half_plane_is_counted(ax):
    P = [[0.8 if i == j else 0.1 for j in range(3)] for i in range(3)]
    plot_zeros(MarkovDependentQueue([1] * 3, P, Exponential(rate=2)), ax=ax)
    # The double eigenvalue 0.7 of P gives (1 − s)(2 + s) = 1.4.
    assert marked(ax, "zeros") == approx(np.array([[(3.4**0.5 - 1) / 2, 0]] * 2))
    assert [text.get_text() for text in ax.texts] == ["×2"] and "$s = 0$" in legend(ax)


def test_zeros_of_an_equation_and_of_a_queue_with_none(ax):
    assert not marked(plot_zeros(MM1, HALF, ax=ax), "zeros").size
    K = 1 / (2 - z)
    plot_zeros(MatrixEquation(z, z**2 - K, [K * (z**2 - 1), K * (z**2 - z)], kind="pgf"), ax=ax)
    assert marked(ax, "zeros") == approx(np.array([[(1 - 5**0.5) / 2, 0]]))
    assert len(ax.patches) == 1


@pytest.mark.parametrize(
    ("plot", "arguments", "error", "message"),
    [
        (plot_distribution, [WAIT.mean()], ModelError, "must be a law or a random variable"),
        (plot_distribution, [MM1], ModelError, "must be a law or a random variable"),
        (plot_distribution, [WAIT, {lam: 1}], ModelError, "mu has no value"),
        (plot_tail, [WAIT, {lam: 3, mu: 2}], UnstableQueueError, "load is 1.5"),
        (plot_tail, [Deterministic(0)], ModelError, "no tail"),
        (plot_tail, [General("G")], ModelError, "general law G"),
        (plot_quantity, [WAIT.mean()], ModelError, r"has \[lambda, mu\]"),
        (plot_quantity, [WAIT, lam], ModelError, "not a quantity"),
        (plot_quantity, [WAIT.mean(), lam], ModelError, "mu has no value"),
        (plot_quantity, [WAIT.mean(), "t", [1], HALF], ModelError, "no symbols named 't'"),
        (plot_quantity, [WAIT.mean(), lam, (2, 1), HALF], ModelError, "from low to high"),
        (plot_quantity, [WAIT.mean(), lam, [2, 3], HALF], UnstableQueueError, "every value"),
        (plot_quantity, [WAIT.sf(t), t, None, {lam: 3, mu: 2}], ModelError, "stable"),
        (plot_quantity, [sp.I * t, t, [1]], ModelError, "complex"),
        (plot_zeros, [GatedQueue(1, Drift(0.5))], ModelError, "iteration"),
        (plot_zeros, [WAIT], ModelError, "a queue or a MatrixEquation"),
        (plot_zeros, [MM1, {lam: 3, mu: 2}], UnstableQueueError, "load is 1.5"),
    ],
)
def test_refusals_draw_nothing(plot, arguments, error, message):
    ax = Figure().subplots()
    with pytest.raises(error, match=message):
        plot(*arguments, ax=ax)
    assert not ax.has_data()


def test_bad_keywords():
    with pytest.raises(ModelError, match="one matplotlib Axes"):
        plot_tail(Geometric(mean=2), upto=2, ax=Figure().subplots(2))
    with pytest.raises(ModelError, match="upto must be positive"):
        plot_tail(Geometric(mean=2), upto=-1)
