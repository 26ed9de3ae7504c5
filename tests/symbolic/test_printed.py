"""Rows and weights as tools print them."""

import warnings

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from symbolic import (
    MAP,
    Discrete,
    Empirical,
    Exponential,
    Mixture,
    ModelError,
    PhaseType,
    SemiMarkovQueue,
)

E = Exponential(2)
THIRD = sp.Rational(1, 3)


def repaired(build):
    """What is built, and the text of its one warning."""
    with pytest.warns(UserWarning) as caught:
        built = build()
    (warning,) = caught
    assert warning.filename == __file__
    with warnings.catch_warnings(action="error"):
        assert built.func(*built.args) == built
    return built, str(warning.message)


@pytest.mark.parametrize("third", [0.3333, "0.3333", sp.Float("0.3333"), np.float32(0.3333)])
def test_one_warning_names_each_row_and_its_miss(third):
    rows = [[third] * 3, [0.5, 0.25, 0.25], [third] * 3]
    queue, text = repaired(lambda: SemiMarkovQueue(1, rows, E))
    assert list(queue.P[0, :]) == [THIRD] * 3
    assert "row 0 misses its sum by -0.0001" in text and "row 2" in text and "row 1" not in text


def test_weights_are_normalised():
    law, _ = repaired(lambda: Mixture([(0.3333, E), (0.6666, Exponential(1))]))
    assert law.mean() == sp.Rational(5, 6)
    law, _ = repaired(lambda: Discrete({1: 0.16667, 2: 0.16667, 3: 0.66667}))
    assert sum(p for _, p in law.probabilities) == 1


def test_a_generators_diagonal_is_rebuilt():
    # As MATLAB prints it, with a common factor.
    D0, D1 = 1e3 * np.array([[-1.0262, 0], [0.001, -0.001]]), [[42.647, 983.51], [0, 0]]
    process, text = repaired(lambda: MAP(D0, D1))
    assert process.D[0][0, 0] == sp.Rational("-1026.157") and process.D[1][0, 1] == sp.Rational(
        "983.51"
    )
    assert "row 0 misses its sum by -0.043" in text and "diagonal" in text


def test_a_miss_in_the_last_digits_of_a_fit_is_repaired():
    rate = 0.7234567890123456
    _, text = repaired(lambda: MAP([[-rate]], [[rate + 1e-13]]))
    assert "1e-13" in text


def test_a_phase_type_law_warns_once_for_both_arguments():
    law, text = repaired(
        lambda: PhaseType([0.3333] * 3, [[-1.2345, 1.2346, 0], [0, -2, 1], [0, 0, -3]])
    )
    assert list(law.alpha) == [THIRD] * 3 and sum(law.T.tolist()[0]) == 0
    assert "alpha" in text and "T: row 0" in text


@pytest.mark.filterwarnings("error")
def test_a_small_atom_or_exit_that_is_meant_stays():
    law = PhaseType([0.5, 0.4999], [[-1000, 999.9], [1, -1]])
    assert law.traits.atoms == ((0, sp.Rational(1, 10_000)),)
    assert sum(law.T.tolist()[0]) == sp.Rational(-1, 10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "row",
    [
        [0.45, 0.6],
        [0.333, 0.666],
        [0.500012, 0.500123],
        ["0.5000", "0.5002"],
        [sp.Rational("0.3333"), sp.Rational("0.6666")],
    ],
    ids=str,
)
def test_a_larger_miss_is_an_error_with_no_warning(row):
    with pytest.raises(ModelError, match=r"row 1 sums to .*give more digits"):
        SemiMarkovQueue(1, [[0.3333, 0.6666], row], E)


def test_whole_rates_are_exact():
    with pytest.raises(ModelError, match=r"row 0 sums to -1, not 0.*diagonal"):
        MAP([[-10_000]], [[9_999]])


@pytest.mark.filterwarnings("ignore")
@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(1e-4, 1e4), min_size=2, max_size=5), st.sampled_from(["5g", "7g", "6f"]))
def test_any_printed_row_is_accepted(rates, style):
    def printed(x):
        return float(f"{x:.{style}}")

    assume(sum(rates) > 0.1)
    weights = Discrete({k: printed(x / sum(rates)) for k, x in enumerate(rates)}).probabilities
    assert sum(p for _, p in weights) == 1
    process = MAP(printed(-sum(rates)), *map(printed, rates))
    assert sum(x[0, 0] for x in process.D) == 0


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_matrix_with_one_row_or_column_is_a_vector():
    T = np.matrix([[-10, 4], [5, -7]])
    laws = {PhaseType(x, T) for x in ([0.2, 0.8], np.matrix([0.2, 0.8]), np.array([[0.2], [0.8]]))}
    assert len(laws) == 1


@pytest.mark.parametrize(
    ("law", "decay"),
    [
        (PhaseType([0, 1], [[-1, 1], [0, -3]]), 3),
        (PhaseType([1, 0], [[-2, 1], [1, -3]]), (5 - sp.sqrt(5)) / 2),
        (PhaseType([0], [[-1]]), sp.oo),
    ],
    ids=str,
)
def test_a_phase_type_law_declares_its_tail(law, decay):
    assert law.traits.decay == decay


@pytest.mark.parametrize(
    "text",
    [
        "[-2000 0; 500 -3000]",
        "   1.0e+03 *\n\n   -2.0000         0\n    0.5000   -3.0000\n",
        "  Column 1\n\n -2000\n 500\n\n  Column 2\n\n 0\n -3000",
        "      [,1]  [,2]\n[1,] -2000     .\n[2,]   500 -3000",
        "      [,1]\n[1,] -2e+03\n[2,] 5e+02\n      [,2]\n[1,] 0e+00\n[2,] -3e+03",
        "[[-2000.     0.]\n [  500. -3000.]]",
        "[[-2000,\n 0], [500, -3000]]",
        "{{-2000., 0}, {500., −3000.}}",
    ],
)
def test_a_matrix_may_be_pasted_as_text(text):
    T = [[-2000, 0], [500, -3000]]
    assert PhaseType("[1] 0.25 0.75", text) == PhaseType([0.25, 0.75], T)
    assert MAP(text, "[1000 1000; 0 2500]") == MAP(T, [[1000, 1000], [0, 2500]])


@pytest.mark.parametrize(
    "text", ["[-2 1; 1]", "[-2 1; 1 x]", "[]", "[-2 1; 1 - 3]", "[[-2 1] 1 -3]"]
)
def test_text_that_is_no_matrix_is_refused(text):
    with pytest.raises(ModelError, match=r"^T"):
        PhaseType([1, 0], text)


def test_a_map_as_other_tools_hold_it():
    from scipy import sparse

    D0, D1 = [[-2, 1], [1, -3]], [[1, 0], [0, 2]]
    for held in [D0, D1], np.array([D0, D1]), tuple(map(sparse.csr_matrix, (D0, D1))):
        assert MAP(held) == MAP(D0, D1)
    for alone in D0, np.array(D0), sp.Matrix(D0), 3, [D0]:
        with pytest.raises(ModelError, match="two matrices"):
            MAP(alone)


@pytest.mark.filterwarnings("error")
def test_a_zero_that_a_fit_left_just_below_zero():
    def fit(zero):
        return PhaseType([1.0, zero], [[-4.0, 3.0], [zero, -5.0]])

    assert fit(-2.2e-16) == fit(0)
    with pytest.raises(ModelError, match="negative"):
        fit(-1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "[0.1 0.2\n 0.3 0.4]",
        "[1] 0.1 0.2 0.3\n[4] 0.4",
        "array([0.1, 0.2,\n       0.3, 0.4], dtype=float32)",
        "alpha = [0.1, 0.2, ...\n 0.3, 0.4];",
        "{1.*^-1, 0.2, 0.3, 0.4}",
    ],
)
def test_a_vector_may_be_wrapped(text):
    assert PhaseType(text, -np.eye(4)) == PhaseType([0.1, 0.2, 0.3, 0.4], -np.eye(4))


@pytest.mark.parametrize(
    "show", [repr, lambda x: repr(x.view(np.matrix)), lambda _: "T = [-2, 1; 0, -3];"]
)
def test_a_matrix_may_keep_its_name_or_its_call(show):
    T = np.array([[-2.0, 1], [0, -3]])
    assert PhaseType([1, 0], show(T)) == PhaseType([1, 0], T)


def test_dust_is_measured_against_the_whole_row():
    dust = -1.1102e-16
    assert PhaseType(f"1 {dust}", [[-1, 1], [dust, -2]]) == PhaseType([1, 0], [[-1, 1], [0, -2]])
    hidden = [[-2, 2], [0, -3]]
    assert MAP(hidden, [[0.0, dust], [1, 2]]) == MAP(hidden, [[0, 0], [1, 2]])


def test_an_atom_that_may_be_rounding_is_kept_with_a_warning():
    with pytest.warns(UserWarning, match="atom at zero"):
        assert PhaseType([0.1111] * 9, -np.eye(9)).mean() == sp.Rational(9999, 10000)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_points_and_samples_may_be_a_matrix_with_one_row():
    law = Exponential(1)
    assert law.sf(np.matrix([1, 2])) == law.sf([1, 2])
    assert law.quantile(np.matrix([0.5, 0.9])) == law.quantile([0.5, 0.9])
    assert Empirical(np.matrix([1, 2, 3.0])) == Empirical([1, 2, 3])
