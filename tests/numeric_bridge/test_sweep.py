import os
import pickle
import subprocess
import sys
import textwrap
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

from numeric_bridge import ModelError, UnstableQueueError, sweep
from symbolic import Deterministic, Exponential, General, SemiMarkovQueue

lam, mu = sp.symbols("lambda mu", positive=True)
MM1 = SemiMarkovQueue(lam, [[1]], Exponential(rate=mu))
WAIT = MM1.waiting_time().mean()
GRID = {lam: [0.1, "1/3", 2], mu: [1, 3]}


def assert_is_the_wait_on_the_grid(result):
    assert result.status.tolist() == [["ok", "ok"], ["ok", "ok"], ["unstable", "ok"]]
    expected = {(0, 0): (1, 9), (0, 1): (1, 87), (1, 0): (1, 2), (1, 1): (1, 24), (2, 1): (2, 3)}
    with mpmath.workdps(50):
        for position, (top, bottom) in expected.items():
            assert abs(result[position] * bottom / top - 1) < 1e-30
    (failure,) = result.failures
    assert (failure.position, failure.point) == ((2, 0), {lam: 2, mu: 1})
    assert isinstance(failure.error, UnstableQueueError)
    assert mpmath.isnan(result[2, 0])


def test_an_unstable_point_is_reported_and_the_others_are_kept():
    result = sweep(WAIT, GRID)
    assert_is_the_wait_on_the_grid(result)
    assert_is_the_wait_on_the_grid(pickle.loads(pickle.dumps(result)))


def test_it_indexes_and_iterates_as_the_grid_does():
    result = sweep(lam + mu, {lam: range(1, 4), mu: np.array([10.0, 20.0])})
    assert (len(result), result.shape) == (3, (3, 2))
    assert list(result) == result.tolist() == [[11, 21], [12, 22], [13, 23]]
    assert result[1][0] == result[1, 0] == 12
    assert result[-1] == [13, 23]
    assert result[:, 1] == [21, 22, 23]
    assert result.axes == {lam: [1, 2, 3], mu: [10, 20]}


def test_a_single_value_fixes_its_symbol_and_may_follow_another():
    assert sweep(WAIT, {"lambda": (x / 4 for x in (2, 3)), "mu": 1}).tolist() == [1, 3]
    assert sweep(WAIT, {lam: [1, 2], mu: 2 * lam}).tolist() == [0.5, 0.25]


def test_a_general_law_is_swept_over_concrete_ones():
    wait = SemiMarkovQueue(lam, [[1]], General("G")).waiting_time().mean()
    result = sweep(wait, {General("G"): [Deterministic(1), Exponential(1)], lam: [0.5, 0.75]})
    assert result.tolist() == [[0.5, 1.5], [1, 3]]
    assert sweep(wait, {General("G"): Exponential(mu), "mu": [1], lam: 0.5}).tolist() == [1]


def test_one_quantity_of_a_list_can_fail_alone():
    result = sweep([MM1.load(), WAIT], {lam: [0.5, 2], mu: 1})
    np.testing.assert_array_equal(result, [[0.5, 1], [2, np.nan]])
    assert result.status.tolist() == [["ok", "ok"], ["ok", "unstable"]]


def test_a_value_that_the_model_refuses_fails_only_its_point():
    result = sweep(WAIT, {lam: np.linspace(0, 0.5, 2), mu: 1})
    assert result.status.tolist() == ["failed", "ok"]
    assert "lambda is positive" in str(result.failures[0].error)
    assert "first failure, at lambda = 0: ModelError" in repr(result)


def test_conversion_to_numpy():
    result = sweep(WAIT, GRID)
    array = np.asarray(result)
    assert array.dtype == float
    np.testing.assert_array_equal(array, [[1 / 9, 1 / 87], [1 / 2, 1 / 24], [np.nan, 2 / 3]])
    assert result.to_numpy(object)[0, 0] == result[0, 0] != array[0, 0]
    assert sweep(sp.I * lam, {lam: [1, 2]}).to_numpy().tolist() == [1j, 2j]


def test_conversion_to_pandas():
    pytest.importorskip("pandas")
    frame = sweep(WAIT, GRID).to_pandas()
    assert list(frame) == ["lambda", "mu", "value", "status", "reason"]
    assert frame.iloc[1].tolist() == [0.1, 3, 1 / 87, "ok", ""]
    assert frame.status[4] == "unstable"
    assert "its load is 2" in frame.reason[4]
    value = sp.Symbol("value")
    frame = sweep([value, value**2], {value: [2, 3]}).to_pandas()
    assert frame[["value_", "quantity", "value"]].to_numpy().tolist() == [
        [2, "value", 2],
        [2, "value**2", 4],
        [3, "value", 3],
        [3, "value**2", 9],
    ]


def test_display():
    assert repr(sweep(WAIT, {lam: [0.5, Fraction(2, 3), 1], mu: 1})).splitlines() == [
        "lambda  E[W]",
        "0.5     1.0",
        "2/3     2.0",
        "1       unstable",
        "3 to 30 digits, 1 unstable",
    ]
    odd = sp.Symbol("<b>")
    long = sweep(odd, {odd: range(100)})
    assert len(repr(long).splitlines()) == 23
    assert "<th>&lt;b&gt;</th>" in long._repr_html_()


def test_the_progress_bar_stays_out_of_files_unless_it_is_asked_for(capsys):
    sweep(lam, {lam: [1, 2]})
    assert capsys.readouterr().err == ""
    sweep(lam, {lam: [1, 2]}, progress=True)
    assert "0/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ([1, 2], {}, "must be a dictionary"),
        ({lam: [0.5]}, {}, "mu has no value"),
        ({sp.Symbol("lambda"): [0.5], mu: 1}, {}, "other assumptions"),
        ({lam: [], mu: 1}, {}, "is empty"),
        ({lam: {0.5}, mu: 1}, {}, "not a set"),
        ({lam: 0.5, mu: 1}, {}, "use evaluate"),
        ({lam: [0.5, float("nan")], mu: 1}, {}, "a value of lambda"),
        ({lam: [0.5], "lambda": [0.5], mu: 1}, {}, "given twice"),
        ({lam: range(1, 2000), mu: range(1, 10**12)}, {}, "limit"),
        (GRID, {"digits": 0}, "digits"),
        (GRID, {"executor": 4}, "executor must be"),
        (GRID, {"executor": ThreadPoolExecutor}, "executor must be"),
    ],
)
def test_bad_input_is_refused_at_once(grid, options, message):
    with pytest.raises(ModelError, match=message):
        sweep(WAIT, grid, **options)


def test_threads():
    with ThreadPoolExecutor(3) as pool:
        assert_is_the_wait_on_the_grid(sweep(WAIT, GRID, executor=pool))
        assert pool.submit(int, "7").result() == 7


def test_a_lost_worker_costs_only_its_own_points():
    class LosesItsSecondTask(Executor):
        tasks = 0

        def submit(self, function, *arguments):
            future, self.tasks = Future(), self.tasks + 1
            if self.tasks == 2:
                future.set_exception(OSError("the worker died"))
            else:
                future.set_result(function(*arguments))
            return future

    result = sweep(lam, {lam: [1, 2, 3]}, executor=LosesItsSecondTask())
    np.testing.assert_array_equal(result, [1, np.nan, 3])
    assert str(result.failures[0].error) == "the worker died"


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        assert_is_the_wait_on_the_grid(sweep(WAIT, GRID, executor=client.get_executor()))
        assert_is_the_wait_on_the_grid(sweep(WAIT, GRID, executor=client))


def test_local_processes_do_not_rerun_a_script_without_a_main_guard(tmp_path):
    script = """
        import importlib, time
        import loky, sympy as sp
        from numeric_bridge import sweep

        print("started")
        module = importlib.import_module("numeric_bridge.sweeps.running")
        module._SECONDS_WORTH_PROCESSES, loky.cpu_count = 0.01, lambda: 2
        here, at = [], module._Job.at

        def slowly(job, point):
            here.append(time.sleep(0.1))
            return at(job, point)

        module._Job.at = slowly
        x = sp.Symbol("x")
        result = sweep(x**2, {x: range(600)})
        print(result.tolist() == [k * k for k in range(600)], len(here) < 600)
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert (done.stdout, done.stderr) == ("started\nTrue True\n", "")


def test_a_law_of_the_users_script_reaches_other_processes_and_the_digits_come_back(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        textwrap.dedent("""
        from functools import cached_property
        import loky, sympy as sp
        from numeric_bridge import sweep
        from symbolic import General, SemiMarkovQueue
        from symbolic.laws.base import TimeLaw
        from symbolic.laws.traits import Traits

        class InverseGaussian(TimeLaw):
            def __new__(cls, mean):
                return super().__new__(cls, sp.S(mean))

            def formula(self, x):
                return sp.exp(1 - sp.sqrt(1 + 2 * self.args[0] * x))

            @cached_property
            def traits(self):
                return Traits.smooth(1 / (2 * self.args[0]))

        lam, G = sp.Symbol("lam", positive=True), General("G")
        with loky.ProcessPoolExecutor(1) as pool:
            for law, more in ((InverseGaussian(1), {}), (G, {G: InverseGaussian(1)})):
                wait = SemiMarkovQueue(lam, [[1]], law).waiting_time().mean()
                result = sweep(wait, {lam: [0.25, 1], **more}, 40, pool)
                print(result[0], *result.status)
        """)
    )
    path = {"PYTHONPATH": os.pathsep.join(sys.path)}
    shown = subprocess.check_output([sys.executable, script], env=os.environ | path)
    assert shown.decode().splitlines() == [f"0.{'3' * 40} ok unstable"] * 2
