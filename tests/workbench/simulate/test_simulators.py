import json
import os
import sys
import time
from dataclasses import replace
from types import ModuleType

import numpy as np
import pytest
import xarray as xr
from conftest import SYMMETRIC

import snc
from snc.workbench.simulate.plan import REPEAT, repeats_of
from snc.workbench.simulate.record import RECORD, forgive_false_starts, read_records
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.store import RunStore
from snc.workbench.study.ensembles import chosen_ensemble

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


def as_format_2(folder, **changes):
    stored = json.loads((folder / RECORD).read_text())
    kept = {key: stored[key] for key in ("inputs", "attempts", "running", "finished", "failure")}
    (folder / RECORD).write_text(json.dumps(kept | changes | {"snc_run_format": 2}))


def test_78_a_function_may_edit_its_argument(tmp_path):
    (tmp_path / "model.py").write_text("def f(p):\n    p['a'] /= 2\n    p['more'] = f\n    return p['a']\n")
    runs = store(tmp_path, runs=4, function="model.py:f")
    runs.complete(range(4))
    design = snc.sample(runs.simulator.inputs, 4)
    np.testing.assert_array_equal(runs.collect()["inputs"], design)

    for run in range(4):
        as_format_2(runs.folder(run), inputs={"a": design["a"][run] / 2})
    (runs.folder(0) / "parameters.json").unlink()
    (tmp_path / "model.py").write_text("raise RuntimeError")
    runs.complete(range(4))
    np.testing.assert_array_equal(runs.collect()["inputs"], design)
    np.testing.assert_array_equal(runs.collect()["outputs"], design["a"] / 2)


def test_80_an_output_that_came_with_a_copy_does_not_count(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out.csv").write_text("99\n")
    keys = {"copy": ("case",), "output": "case/out.csv"}
    runs = store(tmp_path, "[ {run} = 2 ] || echo {run} >> {output}", 4, **keys)
    runs.complete(range(4))
    np.testing.assert_array_equal(runs.collect()["outputs"], [0, 1, np.nan, 3])

    # As an earlier release left it.
    (runs.folder(3) / "case/out.csv").write_text("99\n")
    os.utime(runs.folder(3) / "case/out.csv", (1e9, 1e9))
    as_format_2(runs.folder(3))
    assert "came with `copy`" in runs.collect()["failure"].values[3]


def test_81_a_run_that_may_have_seen_an_edit_is_done_again(tmp_path):
    (tmp_path / "deck").write_text("1\n")
    once = "[ {run} = 2 ] && mkdir {home}/once"
    edit = "cp -p {home}/deck old; echo 7 > {home}/deck; cp {home}/deck kept; cp -p old {home}/deck"
    command = f"{COUNTED} if {once}; then {edit}; fi; cp -n {{home}}/deck kept; cp kept {{output}}"
    runs = store(tmp_path, command, 4, sources=("deck",))
    runs.complete(range(4))
    np.testing.assert_array_equal(runs.collect()["outputs"], 1)
    assert calls(tmp_path) == [0, 1, 2, 2, 3]


def test_a_simulator_that_links_its_source_repeats_only_its_first_run(tmp_path):
    (tmp_path / "mesh").write_text("1\n")
    for batch in (range(2), range(2, 4)):
        store(tmp_path, COUNTED + "ln {home}/mesh .; " + WRITE, 4, sources=("mesh",)).complete(batch)
    assert calls(tmp_path) == [0, 0, 1, 2, 3]


@pytest.mark.parametrize("status", [0, 1])
def test_84_a_full_disk_costs_no_attempt(tmp_path, status):
    full = f"[ {{run}} -lt 2 ] || [ -e {{home}}/freed ] || {{ seq 9 > /dev/full; exit {status}; }}; "
    runs = store(tmp_path, COUNTED + full + WRITE, 4, max_failed=0)
    with pytest.raises(snc.InputError, match="disk was full"):
        runs.complete(range(4))
    assert read_records(runs.root)[2].attempts == 0
    (tmp_path / "freed").touch()
    runs.complete(range(4))
    assert calls(tmp_path) == [0, 1, 2, 2, 3]


@pytest.mark.parametrize(
    "wrong", [{"variable": "lfit"}, {"output": "other.csv"}, {"read": {"coordinate": ["z"]}}]
)
def test_86_a_fault_in_reading_starts_no_run(tmp_path, wrong):
    command = COUNTED + "printf 'drag,lift\\n1,{run}\\n' > output.csv"
    with pytest.raises(snc.InputError):
        store(tmp_path, command, retries=2, **wrong).complete(range(10))
    mended = store(tmp_path, command, retries=2, variable="lift")
    forgive_false_starts(mended.root)
    mended.complete(range(10))
    with pytest.raises(snc.InputError, match="cannot be read that way"):
        store(tmp_path, command, 12, retries=2, **wrong).complete(range(10, 12))
    assert calls(tmp_path) == list(range(10))


def test_a_first_run_without_output_is_retried_once_another_has_worked(tmp_path):
    runs = store(tmp_path, COUNTED + "mkdir {home}/once || " + WRITE, 3, retries=1)
    runs.complete(range(3))
    assert calls(tmp_path) == [0, 1, 2, 0]


def test_a_run_that_ends_early_is_not_repeated_for_another_reading(tmp_path):
    command = COUNTED + "echo t y > {output}; seq 0 $(({run} == 3 ? 3 : 9)) | sed 's/.*/& 1&/' >> {output}"
    for read, failed in (({}, 1), ({}, 1), ({"ended": "hold"}, 0)):
        runs = store(tmp_path, command, retries=1, read=read)
        runs.complete(range(10))
        assert np.count_nonzero(runs.collect()["failure"]) == failed
    assert calls(tmp_path) == list(range(10))


def test_an_output_that_is_corrected_is_read_again(tmp_path):
    runs = store(tmp_path, "echo 1 > {output}", 2)
    runs.complete(range(2))
    (runs.folder(1) / "output.csv").write_text("5\n")
    np.testing.assert_array_equal(runs.collect()["outputs"], [1, 5])


def test_a_function_that_ends_its_process_has_failed(tmp_path):
    (tmp_path / "model.py").write_text("import os\ndef f(p):\n    os._exit(0)\n")
    with pytest.raises(snc.InputError, match="ended before it returned"):
        store(tmp_path, function="model.py:f").complete(range(10))


@pytest.mark.parametrize(
    "simulator",
    [
        {"command": "echo {seed} > {output}"},
        {"command": "cp deck {output}", "templates": {"deck": "deck"}},
        {"function": "model.py:given"},
        {"function": "model.py:unseeded"},
    ],
)
def test_replicates_repeat_settings_with_other_seeds(tmp_path, simulator):
    (tmp_path / "deck").write_text("{{ seed }}\n")
    (tmp_path / "model.py").write_text(
        "import numpy\ngiven = lambda p, *, seed: seed\nunseeded = lambda p: numpy.random.random()\n"
    )
    runs = replace(store(tmp_path, runs=3, **simulator), repeats=repeats_of(3, 4))
    runs.complete(runs.ids)
    collected = runs.collect()
    assert list(collected["run"]) == [0, 1, 2, REPEAT, REPEAT + 1, REPEAT + 2, 2 * REPEAT]
    np.testing.assert_array_equal(collected["inputs"], collected["inputs"][[0, 1, 2, 0, 1, 2, 0]])
    assert len(set(collected["outputs"].values)) == 7


def test_an_input_called_seed_keeps_its_meaning(tmp_path):
    (tmp_path / "deck").write_text("{{ seed }}\n")
    simulator = Simulator(
        {"seed": SYMMETRIC}, 0, str(tmp_path), "cp deck {output}", templates={"deck": "deck"}
    )
    runs = RunStore(simulator, tmp_path / simulator.fingerprint(), 2)
    runs.complete(range(2))
    np.testing.assert_array_equal(runs.collect()["outputs"], runs.collect()["inputs"][:, 0])


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_104_a_function_may_start_workers(tmp_path, monkeypatch, method):
    """Case 104: a worker must not run the job's own script."""
    (tmp_path / "job.py").write_text("raise RuntimeError('The job was started again.')\n")
    monkeypatch.setitem(sys.modules, "__main__", ModuleType("__main__"))
    sys.modules["__main__"].__file__ = str(tmp_path / "job.py")
    (tmp_path / "model.py").write_text(
        "import multiprocessing\ndef double(a):\n    return 2 * a\n"
        f"def f(p):\n    multiprocessing.set_start_method({method!r})\n"
        "    with multiprocessing.Pool(1) as pool:\n        return pool.apply(double, [p['a']])\n"
    )
    runs = store(tmp_path, runs=1, function="model.py:f", timeout=30)
    runs.complete([0])
    collected = runs.collect()
    assert collected["outputs"].item() == 2 * collected["inputs"][0, 0].item()
    assert not (tmp_path / "__pycache__").exists()


@pytest.mark.parametrize(
    ("simulator", "name"),
    [
        ({"function": "model.py:named"}, "conc"),
        ({"function": "model.py:unnamed"}, "outputs"),
        ({"command": WRITE}, "u"),
    ],
)
def test_113_a_lone_variable_keeps_its_name(tmp_path, simulator, name):
    """Case 113."""
    (tmp_path / "model.py").write_text(
        "import pandas\nunnamed = lambda p: pandas.Series([p['a'], 2 * p['a']], [0.0, 0.5])\n"
        "named = lambda p: unnamed(p).rename('conc')\n"
    )
    runs = store(tmp_path, runs=8, **simulator)
    runs.complete(range(8))
    runs.collect().to_netcdf(tmp_path / "train.nc")
    assert chosen_ensemble(str(tmp_path / "train.nc"), "").field.name == name


def test_an_output_may_be_a_pattern_which_matches_only_what_the_run_wrote(tmp_path):
    (tmp_path / "given.csv").write_text("t,u\n0,7\n0.5,7\n")
    write = "test -f given.csv && " + WRITE.replace("{output}", "after_{run}.csv")
    runs = store(tmp_path, f"test {{run}} = 3 || ({write})", output="*.csv", copy=["given.csv"])
    (runs.folder(3) / "earlier.csv").parent.mkdir(parents=True)
    (runs.folder(3) / "earlier.csv").write_text("t,u\n0,8\n0.5,8\n")
    runs.complete(range(10))
    collected = runs.collect()
    np.testing.assert_array_equal(collected["outputs"].sel(t=0.5), [0, 1, 2, np.nan, 4, 5, 6, 7, 8, 9])
    assert "nothing that matches *.csv" in collected["failure"].values[3]
    assert [path.name for path in runs.files()][:2] == ["after_0.csv", "after_1.csv"]


def test_the_whole_folder_as_the_output_is_emptied_before_an_attempt(tmp_path):
    case = "mkdir system && touch system/controlDict"
    runs = store(tmp_path, case, output=".", max_failed=1)
    (runs.folder(0) / "100").mkdir(parents=True)
    runs.complete([0])
    assert {path.name for path in runs.files()} == {"parameters.json", "system"}
    assert "has no results" in read_records(runs.root)[0].failure
