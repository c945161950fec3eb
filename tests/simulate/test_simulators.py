import time

import numpy as np
import pytest
import xarray as xr
from conftest import SYMMETRIC

import snc
from snc.simulate.simulator import Simulator
from snc.simulate.store import RunStore

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")


def store(folder, command=None, runs=10, max_failed=0.5, retries=0, **simulator):
    simulator = Simulator(
        {"a": SYMMETRIC, "b; touch hacked": SYMMETRIC}, 0, str(folder), command, **simulator
    )
    return RunStore(simulator, folder / "it's $(here)" / simulator.fingerprint(), runs, max_failed, retries)


def calls(folder):
    return [int(line) for line in (folder / "calls").read_text().split()]


COUNTED = "echo {run} >> {home}/calls; "
WRITE = "printf 't,u\\n0,1\\n0.5,{run}\\n' > {output}"


def test_a_finished_run_is_never_repeated(tmp_path):
    store(tmp_path, COUNTED + WRITE, 20).complete(range(12))
    store(tmp_path, COUNTED + WRITE, 20).complete(range(20))
    larger = store(tmp_path, COUNTED + WRITE, 32)
    larger.complete(range(32))
    assert calls(tmp_path) == list(range(32))
    collected = larger.collect()
    np.testing.assert_array_equal(collected["outputs"].sel(t=0.5), range(32))
    np.testing.assert_array_equal(collected["inputs"], snc.sample(larger.simulator.inputs, 32))
    assert not list(tmp_path.rglob("hacked"))


def test_failures_and_hangs_are_recorded_and_retried_on_request(tmp_path):
    faults = (
        "test -e {home}/mended || case {run} in 2) exit 3;; 4) "
        "timeout 9 sh -c 'sleep 2; touch $0/survived' {home};; 6) exit 0;; esac; "
    )
    first = store(tmp_path, COUNTED + faults + WRITE, timeout=1)
    first.complete(range(10))
    first.complete(range(10))
    collected = first.collect()
    reasons = {run: reason[:25] for run, reason in enumerate(collected["failure"].values) if reason}
    assert reasons == {2: "exit status 3", 4: "no result within 1 s", 6: "its output cannot be read"}
    assert collected["outputs"][[2, 4, 6]].isnull().all()
    time.sleep(1.5)
    assert not (tmp_path / "survived").exists()

    (tmp_path / "mended").touch()
    again = store(tmp_path, COUNTED + faults + WRITE, retries=1, timeout=1)
    again.complete(range(10))
    assert calls(tmp_path) == [*range(10), 2, 4, 6]
    assert again.collect()["outputs"].notnull().all()


def test_too_many_failures_stop_the_study_and_show_the_first(tmp_path):
    with pytest.raises(snc.InputError, match=r"(?s)run 0 \(exit status 1: no licence\).*no licence"):
        store(tmp_path, COUNTED + "echo no licence >&2; exit 1", 20, max_failed=0.1).complete(range(20))
    assert calls(tmp_path) == [0, 1, 2]


def test_a_misnamed_output_costs_no_run(tmp_path):
    command = COUNTED + "echo 1 2 3 > result.txt"
    with pytest.raises(snc.InputError, match="no file"):
        store(tmp_path, command).complete(range(10))
    mended = store(tmp_path, command, output="result.txt")
    mended.complete(range(10))
    assert calls(tmp_path) == list(range(10))
    assert mended.collect()["outputs"].shape == (10, 3)


def test_another_variable_is_read_from_the_same_runs(tmp_path):
    command = COUNTED + "printf 'mass,drag,lift\\n1,2,{run}\\n' > {output}"
    for variable, expected in (("drag", [2] * 10), ("lift", range(10))):
        runs = store(tmp_path, command, variable=variable)
        runs.complete(range(10))
        np.testing.assert_array_equal(runs.collect()["outputs"], expected)
    with pytest.raises(snc.InputError, match="'lfit'. Did you mean 'lift'"):
        store(tmp_path, command, variable="lfit", retries=1).complete(range(10))
    assert calls(tmp_path) == list(range(10))


def test_a_truncated_output_can_be_retried(tmp_path):
    command = COUNTED + "seq 5 > {output}; [ {run} != 3 ] || [ -e again ] || seq 2 | tee again > {output}"
    for retries, failed in ((0, 1), (1, 0)):
        runs = store(tmp_path, command, retries=retries)
        runs.complete(range(10))
        assert np.count_nonzero(runs.collect()["failure"]) == failed
    assert calls(tmp_path) == [*range(10), 3]


def test_runs_on_many_grids_are_all_kept(tmp_path):
    command = COUNTED + "seq $(({run} + 3)) > {output}; echo {run}.5 > final"
    store(tmp_path, command).complete(range(10))
    with pytest.raises(snc.InputError, match="9 of 10 runs have another grid"):
        store(tmp_path, command).collect()
    assert np.count_nonzero(store(tmp_path, command, max_failed=0.9).collect()["failure"]) == 9
    mended = store(tmp_path, command, output="final")
    mended.complete(range(10))
    np.testing.assert_array_equal(mended.collect()["outputs"], np.arange(10) + 0.5)
    assert calls(tmp_path) == list(range(10))


def test_a_curve_that_starts_at_0_1_has_no_header(tmp_path):
    runs = store(tmp_path, "printf '0 1\\n0.5 0.6\\n1 0.4\\n2 0.{run}\\n' > {output}", runs=1)
    runs.complete([0])
    np.testing.assert_array_equal(runs.collect()["outputs"].sel(x=[0, 1]), [[1, 0.4]])


def test_a_function_may_return_a_table(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pandas\ndef f(p):\n    return pandas.DataFrame({'t': [0.0, 2.0], 'y': [5, 7]})\n"
    )
    runs = store(tmp_path, runs=1, function="model.py:f")
    runs.complete([0])
    assert runs.collect()["outputs"].sel(t=2).item() == 7


def test_editing_the_simulator_stops_the_study(tmp_path):
    (tmp_path / "deck").write_text("first")
    with pytest.raises(snc.InputError, match="has changed"):
        store(tmp_path, COUNTED + "echo second > {home}/deck; " + WRITE, sources=("deck",)).complete(
            range(10)
        )
    assert calls(tmp_path) == [0]


def test_a_function_that_raises_or_changes_shape_fails_that_run_only(tmp_path):
    (tmp_path / "model.py").write_text(
        "def f(p):\n    assert p['a'] < 0.75\n    return [p['a']] * (2 if p['a'] > -0.75 else 3)\n"
    )
    runs = store(tmp_path, runs=16, function="model.py:f", sources=("model.py",))
    runs.complete(range(16))
    collected = runs.collect()
    a = collected["inputs"][:, 0].values
    np.testing.assert_array_equal(collected["outputs"][:, 0], np.where(abs(a) < 0.75, a, np.nan))
    assert "AssertionError" in (runs.folder(int(a.argmax())) / "run.log").read_text()

    (tmp_path / "model.py").write_text("def f(p):\n    return 0\n")
    assert store(tmp_path, function="model.py:f", sources=("model.py",)).root != runs.root


def test_46_runs_with_their_own_steps_share_one_grid(tmp_path):
    steps = (
        "awk 'BEGIN { n = {run} + 9; print \"t y\"; for (k = 0; k <= n; k++) print k / n, {run} * k / n }'"
    )
    command = steps + " > {output}; [ {run} != 3 ] || sed -i 6,99d {output}"
    runs = store(tmp_path, command)
    runs.complete(range(10))
    collected = runs.collect()
    assert [run for run, reason in enumerate(collected["failure"].values) if "stops early" in reason] == [3]
    expected = (collected["run"] * collected["t"]).where(collected["run"] != 3)
    np.testing.assert_allclose(collected["outputs"], expected, atol=1e-4)


def test_47_every_run_holds_the_variable_that_is_named(tmp_path):
    command = COUNTED + "printf 'drag,lift\\n-{run},{run}\\n' > {output}"
    for variable in ("drag", "lift"):
        store(tmp_path, command, 32, variable=variable).complete(range(32))
    back = store(tmp_path, command, 20, variable="drag")
    back.complete(range(16))  # the workflow need not repeat every batch
    np.testing.assert_array_equal(back.collect()["outputs"], -np.arange(20))
    assert calls(tmp_path) == list(range(32))


@pytest.mark.parametrize(
    ("returned", "names"),
    [
        ("pandas.DataFrame({'t': t, 'u': u, 'v': v})", ["u", "v"]),
        ("u, v", ["output_1", "output_2"]),
        ("{'u': u, 'v': v}", ["u", "v"]),
    ],
)
def test_51_a_function_may_return_several_curves(tmp_path, returned, names):
    (tmp_path / "model.py").write_text(
        "import numpy, pandas\ndef f(p):\n    t = numpy.array([0, 0.5, 2])\n"
        f"    u, v = p['a'] * (1 - t), p['a'] * t**2\n    return {returned}\n"
    )
    runs = store(tmp_path, runs=4, function="model.py:f")
    runs.complete(range(4))
    collected = runs.collect()
    a = collected["inputs"].values[:, :1]
    np.testing.assert_allclose(collected[names[0]], a * [1, 0.5, -1])
    np.testing.assert_allclose(collected[names[1]], a * [0, 0.25, 4])
    picked = store(tmp_path, runs=4, function="model.py:f", read={"outputs_named": names[1:]}).collect()
    np.testing.assert_allclose(picked["outputs"], a * [0, 0.25, 4])


def test_decks_hold_exact_numbers_and_labels_stay_text(tmp_path):
    labels = ["it's $(touch hacked)", '"{{ 1 + 1 }}" <b>']
    inputs = {"k/m": SYMMETRIC, "kind": {"distribution": "categorical", "values": labels}}
    (tmp_path / "my $deck").write_bytes(b"\xb5 {{ run }}\r\n{{ inputs['k/m'] }}\r\n{{ kind }}\r\n")
    (tmp_path / "the tables").mkdir()
    (tmp_path / "the tables/one").write_text("7\n")
    simulator = Simulator(
        inputs,
        0,
        str(tmp_path),
        "cp the*/one {output}",
        templates={"in/a deck": "my $deck"},
        copy=("the tables",),
    )
    runs = RunStore(simulator, tmp_path / simulator.fingerprint(), 4)
    runs.complete(range(4))
    np.testing.assert_array_equal(runs.collect()["outputs"], 7)
    for run, (number, kind) in snc.sample(inputs, 4).iterrows():
        lines = (runs.folder(run) / "in/a deck").read_bytes().decode("latin-1").split("\r\n")
        assert (lines[0], float(lines[1]), *lines[2:]) == (f"µ {run}", number, kind, "")


def test_a_table_stored_in_format_1_joins_the_variables_of_new_runs(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pandas\ndef f(p):\n"
        "    return pandas.DataFrame({'t': [0.0, 2], 'u': [1, p['a']], 'v': [p['a'], 4]})\n"
    )
    runs = store(tmp_path, runs=2, function="model.py:f")
    (runs.folder(0) / ".snc").mkdir(parents=True)
    table = xr.DataArray([[1.0, 7], [8, 4]], {"column": ["u", "v"], "t": [0.0, 2]}).to_dataset(name="outputs")
    table.assign_attrs(snc_run_format=1, source="").to_netcdf(runs.folder(0) / ".snc/result.nc")
    runs.complete(range(2))
    collected = runs.collect()
    a = collected["inputs"].values[1, 0]
    np.testing.assert_array_equal(collected["u"], [[1, 7], [1, a]])
    np.testing.assert_array_equal(collected["v"], [[8, 4], [a, 4]])
