"""A study learns from its first runs that it cannot use them, and goes on from them once it can."""

import numpy as np
import pytest
from conftest import SYMMETRIC

import snc
from snc.workbench.simulate.record import read_records
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.store import RunStore

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")


def store(folder, rows, runs=14, **read):
    simulator = Simulator({"a": SYMMETRIC}, 0, str(folder), f"printf '{rows}' > {{output}}", read=read)
    return RunStore(simulator, folder / simulator.fingerprint(), runs)


def test_features_that_cannot_be_taken_stop_a_study_after_two_runs(tmp_path):
    rows = r"t,u\n0,0\n1,{run}\n"
    wrong = store(tmp_path, rows, features=["max"], along="depth")
    for batch in (range(7), range(7, 14)):
        with pytest.raises(snc.InputError, match=r"first 2 runs cannot be used.*no line 'depth'"):
            wrong.complete(batch)
    assert sum(record.finished for record in read_records(wrong.root).values()) == 2
    # Only the last run crosses, which the first ones cannot know.
    mended = store(tmp_path, rows, derive={"v": "2 * u"}, outputs_named=["v"], features=["crossing:25"])
    mended.complete(range(14))
    collected = mended.collect()
    np.testing.assert_array_equal(collected["v"].sel(t=1), 2 * np.arange(14))
    assert collected["v.crossing:25"].notnull().values.tolist() == [False] * 13 + [True]


def test_points_that_cannot_be_matched_stop_a_study_after_twelve_runs(tmp_path):
    scattered = store(tmp_path, r"x,y,u\n0,0,1\n1,0.{run}1,2\n0.{run}1,1,3\n0.5,0.3,4\n", 100)
    with pytest.raises(snc.InputError, match=r"first 12 runs cannot be used.*another grid"):
        scattered.complete(range(100))
    assert sum(record.finished for record in read_records(scattered.root).values()) == 12


def test_a_function_s_result_is_derived_too(tmp_path):
    (tmp_path / "f.py").write_text(
        "def f(p):\n    a = p['a']\n    return {'t': [0, 1, 2], 'u': [a, 2 * a, 3], 'v': [a, a, 1]}\n"
    )
    read = {"derive": {"gap": "u - v"}, "outputs_named": ["gap"]}
    simulator = Simulator({"a": SYMMETRIC}, 0, str(tmp_path), function="f.py:f", read=read)
    runs = RunStore(simulator, tmp_path / simulator.fingerprint(), 4)
    runs.complete(range(4))
    collected = runs.collect()
    np.testing.assert_allclose(collected["outputs"].sel(t=1), collected["inputs"][:, 0])
