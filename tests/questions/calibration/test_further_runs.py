"""Further runs are read as the first ones were, although they are few and much alike."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snc
from snc.base.design.specs import parse_distributions
from snc.base.field.geometry import field_of
from snc.base.findings import Findings
from snc.base.findings.stored import detached
from snc.entry.reading.further_runs import read_waves
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.wave_store import WaveStore
from snc.workbench.simulate.waves import write_plan
from snc.workbench.study.calibrations import _finished

pytestmark = [pytest.mark.filterwarnings("ignore::snc.DataWarning"), pytest.mark.usefixtures("here")]
LAWS = {"a": {"distribution": "uniform", "low": 1, "high": 4}}
T = np.linspace(0, 4, 9)


def written(name, values, table):
    """The files of runs with these `values` of the input, of which each gives a `table`."""
    x = pd.DataFrame({"a": values}).rename_axis("run")
    x.to_csv(f"{name}.csv")
    for run, a in x["a"].items():
        pd.DataFrame(table(a)).to_csv(f"{name}_{run}.csv", index=False)
    return f"{name}.csv", name + "_{run}.csv"


def first_runs(table, **options):
    outputs = snc.read(*written("first", [1.0, 2.0, 3.0, 4.0], table), **options)[1]
    return dict(outputs) if isinstance(outputs, xr.Dataset) else {outputs.name: outputs}


def read(first, *waves):
    fields, findings = {name: field_of(y) for name, y in first.items()}, Findings()
    told = {name: detached(y) for name, y in first.items()}
    return read_waves(list(waves), parse_distributions(LAWS), fields, told, findings), findings


def line(time="time (h)", level="level (m)", t=T):
    return lambda a: {time: t, level: a * t}


def until(a):
    t = T[a >= T]
    return {"time": t, "level": 1 + a * t}


def test_other_units_are_refused_and_other_spellings_are_not():
    first = first_runs(line())
    for table in (line("time (min)"), line("time_min"), line(level="level_cm"), line(level="level [cm]")):
        with pytest.raises(snc.InputError, match=r"further runs have it in (min|cm)"):
            read(first, written("wave", [1.5, 2.5], table))
    table = line("t (hours)", "LEVEL (meter)", np.linspace(0, 4, 12))
    (wave,), findings = read(first, written("wave", [1.5, 2.5], table))
    np.testing.assert_allclose(wave.outputs["level (m)"], np.outer([1.5, 2.5], T))
    assert not findings.warnings


def test_another_variable_and_coarser_steps_are_warned_of():
    first = first_runs(line())
    for table, words in ((line(level="flow"), "'flow' was taken for it"), (line(t=T[::4]), "only 3 steps")):
        assert words in read(first, written("wave", [1.5, 2.5], table))[1].warnings[0]


@pytest.mark.parametrize("ended", ["hold", 0, "stretch"])
def test_runs_end_as_the_first_ones_did(ended):
    first = first_runs(until, ended=ended, features=["end"])
    files = written("wave", [1.0, 2.0], until)
    inputs, outputs = snc.read(*files, ended=ended, features=["end"])
    for runs in (files, (inputs, outputs[["level.end", "level"]])):
        (wave,), _ = read(first, runs)
        for name, values in first.items():
            np.testing.assert_allclose(wave.outputs[name].squeeze(), values[:2], atol=1e-6)


def test_a_run_that_ends_early_does_not_cut_the_others():
    first = first_runs(lambda a: {"time": T, "level": 1 + a * T})
    (wave,), _ = read(first, written("wave", [3.5, 4.0, 4.2], until))
    expected = 1 + np.outer([3.5, 4.0, 4.2], T)
    expected[0, -1] = np.nan
    np.testing.assert_allclose(wave.outputs["level"], expected)


def test_a_variable_may_be_the_same_in_all_of_a_wave():
    def table(a):
        return {"time": T, "level": a * T, "spill": (a * T - 10).clip(0)}

    (wave,), _ = read(first_runs(table), written("wave", [1.5, 2.0], table))
    assert not wave.outputs["spill"].any()


def test_a_run_that_is_given_again_counts_once_unless_it_had_failed():
    x = pd.DataFrame({"a": [1.5, 2.5, 3.5]}, [1000, 1001, 1002])
    y = np.outer(x["a"], T)
    waves, findings = read(first_runs(line()), (x[:2], y[:2] * [[1], [np.nan]]), (x, y), (x, y))
    assert [wave.ids for wave in waves] == [[1000, 1001], [1001, 1002]]
    np.testing.assert_array_equal(waves[1].outputs["level (m)"], y[1:])
    assert "more than once" in findings.warnings[0]


def test_a_study_keeps_a_short_run_and_a_level_variable_and_may_lack_a_feature(tmp_path):
    rows = r"t,u,spill\n0,0,0\n1,{run},0\n"
    command = f"printf '{rows}' > {{output}}; [ {{run}} = 500000 ] || echo 2,1,0 >> {{output}}"
    simulator = Simulator(LAWS, 0, str(tmp_path), command, read={"features": ["crossing:-1"]})
    store = WaveStore(simulator, tmp_path / simulator.fingerprint(), 3, 1.0)
    store.root.mkdir()
    write_plan(store.root, [[{"a": a} for a in (1.0, 2.0, 3.0)]])
    store.complete(store.ids)
    names, number = ("u", "spill", "u.crossing:-1"), field_of(xr.DataArray([0.0], dims="run"))
    ((_, outputs),) = _finished(store, dict.fromkeys(names, SimpleNamespace(field=number)))
    np.testing.assert_array_equal(outputs["u"].sel(t=2), [np.nan, 1, 1])
    assert not outputs["spill"][1:].any() and outputs["u.crossing:-1"].isnull().all()
