"""The papers' figures, against the papers' tables and against textbook routes."""

import sys
from functools import cache
from io import BytesIO

import numpy as np
import pytest
from mpl_toolkits.mplot3d import Axes3D
from pytest import approx
from scipy.linalg import expm

from derivations.figures import figures
from derivations.papers import KEYS


@cache
def drawn(key, index):
    figure = figures(key)[index].draw()
    figure.savefig(BytesIO(), format="png", dpi=30)
    return figure.axes


def test_which_figures_there_are():
    counts = {key: len(figures(key)) for key in KEYS}
    assert counts == dict.fromkeys(KEYS, 0) | {
        "abhishek2017": 3,
        "magalhaes1988": 10,
        "adan2002": 3,
    }
    every = [figure for key in KEYS for figure in figures(key)]
    assert len({x.name for x in every}) == len({x.caption for x in every}) == 16
    assert all(x.name.replace("-", "").isalnum() and "$" not in x.caption for x in every)
    with pytest.raises(ValueError, match="no paper 'adan'"):
        figures("adan")


def test_drawing_leaves_pyplot_alone(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr("matplotlib.pyplot", raising=False)
    assert figures("adan2002")[1].draw().canvas.manager is None


def test_abhishek_figure_2():
    means, variances = (ax.lines[0] for ax in drawn("abhishek2017", 0))
    p = means.get_xdata()
    assert (p[0], p[-1]) == (0.01, 0.99)
    assert np.interp(0.1, p, means.get_ydata()) == approx(19.696, abs=5e-4)
    assert p[means.get_ydata().argmin()] == 0.5
    # Given the transition, the arrivals have the mean m and the variance 7m + m².
    second = sum(7 * a + 2 * a**2 / chance for a in (0.5, 0.25) for chance in (p, 1 - p)) / 2
    assert variances.get_ydata() == approx(second - 0.75**2, rel=1e-4)


def test_abhishek_figure_3_passes_through_table_2():
    whole, detail = (ax.lines[0].get_xydata() for ax in drawn("abhishek2017", 1))
    for curve, point in [
        (whole, (8.327, 20.377)),
        (whole, (6.493, 16.969)),
        (whole, (6.333, 18.587)),
        (detail, (6.214, 16.780)),
    ]:
        assert abs(curve - point).max(axis=1).min() < 5e-4
    falling = np.diff(detail, axis=0).prod(axis=1) < 0
    starts = np.linspace(0.62, 0.82, len(detail))[:-1][falling]
    assert (starts.min(), starts.max()) == approx((0.65, 0.785))


def test_abhishek_figure_4():
    (ax,) = drawn("abhishek2017", 2)
    curves, levels = ax.lines[::2], [line.get_ydata()[0] for line in ax.lines[1::2]]
    assert [x.get_label() for x in curves] == [
        "Gamma 1/2",
        "Exponential",
        "Gamma 5",
        "Deterministic",
    ]
    assert levels == approx([23.168, 19.696, 16.918, 16.224], abs=1e-3)
    for curve, level in zip(curves, levels, strict=True):
        steps, means = curve.get_xydata().T
        # The first departure leaves the rest of a batch, and the arrivals during one service.
        assert means[:2] == approx([0, 3 + 0.75], rel=1e-4)
        assert steps[-1] == 200 and (np.diff(means) > 0).all() and means[-1] < level


def mean_wait(P, rates, means):
    """By simulating many queues side by side, and leaving out the first half of each run."""
    P, n, top = np.array(P, dtype=float), len(rates), 60
    rng = np.random.default_rng(1)
    states, sums = rng.integers(n, size=20_000), []
    waits, work = np.zeros(states.size), np.zeros(states.size)
    for _ in range(2 * top):
        states = (rng.random(states.size)[:, None] > P.cumsum(axis=1)[states]).sum(axis=1)
        waits = np.maximum(0, waits + work - rng.exponential(1 / np.array(rates)[states]))
        work = rng.exponential(np.array(means)[states])
        sums.append(waits.mean())
    return np.mean(sums[top:])


CYCLE, ALTERNATING = np.roll(np.eye(4), 1, axis=1), [[0, 0.5, 0, 0.5], [0.5, 0, 0.5, 0]] * 2


@pytest.mark.parametrize(
    ("index", "P", "means"),
    [(0, CYCLE, [5, 0.05] * 2), (1, CYCLE, [0.05, 5] * 2), (2, ALTERNATING, [5, 5, 0.05, 0.05])],
)
def test_adan_figures_against_lindleys_recursion(index, P, means):
    (ax,) = drawn("adan2002", index)
    for line, chain in zip(ax.lines, [P, np.full((4, 4), 0.25)], strict=True):
        at_half = np.interp(0.5, *line.get_xydata().T)
        assert at_half == approx(mean_wait(chain, [0.1, 10] * 2, means), rel=0.03)
    with_it, without = (line.get_ydata() for line in ax.lines)
    assert (with_it >= without).all() if index == 0 else (with_it < without).all()


def correlation(a, b, u):
    """Of the two counts of a switched Poisson stream, from a matrix exponential."""
    P, eta = np.array([[1 - a, a], [b, 1 - b]]), np.array([b, a]) / (a + b)
    Q, zero, marked = P - np.eye(2), np.zeros((2, 2)), [P * [1, 0], P * [0, 1]]

    def pairs(i, j):
        blocks = np.block([[Q, marked[i], zero], [zero, Q, marked[j]], [zero, zero, Q]])
        return eta @ expm(u * blocks)[:2, 4:].sum(axis=1)

    variances = [2 * pairs(i, i) + eta[i] * u - (eta[i] * u) ** 2 for i in (0, 1)]
    return (pairs(0, 1) + pairs(1, 0) - eta.prod() * u**2) / np.sqrt(np.prod(variances))


@pytest.mark.parametrize(
    ("index", "fixed"),
    list(
        enumerate(
            [{"a": x} for x in (0.1, 0.3, 0.5, 0.7, 0.9)] + [{"u": x} for x in (0.5, 2, 5, 10, 20)]
        )
    ),
)
def test_magalhaes_surfaces(index, fixed, monkeypatch):
    surfaces, plot = [], Axes3D.plot_surface

    def record(ax, *arrays, **style):
        surfaces.append(arrays)
        return plot(ax, *arrays, **style)

    monkeypatch.setattr(Axes3D, "plot_surface", record)
    (ax,) = figures("magalhaes1988")[index].draw().axes
    names = [label.strip("$") for label in (ax.get_xlabel(), ax.get_ylabel())]
    ((xs, ys, heights),) = surfaces
    for x, y, height in zip(xs.flat[::5], ys.flat[::5], heights.flat[::5], strict=True):
        expected = correlation(**fixed, **dict(zip(names, (x, y), strict=True)))
        assert height == approx(expected, abs=1e-9)
