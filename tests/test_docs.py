"""The commands and examples in the docs, run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, handover

import snc
from snc.workbench.study.settings import load_settings

DECIMAL = re.compile(r"(\d+\.\d+)")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def shell(script, folder):
    """In `folder`, with ./run standing for the repository's."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = script.replace("./run ", f"'{ROOT}/run' ")
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_shown(printed, shown):
    """The same words as the page shows, and the same numbers to within 0.011: one step of two decimals."""
    ours, theirs = (DECIMAL.split(" ".join(text.split())) for text in (printed, shown))
    assert ours[::2] == theirs[::2]
    np.testing.assert_allclose(np.array(ours[1::2], float), np.array(theirs[1::2], float), atol=0.011)


def opening_example(page, capsys):
    """Runs the page's first Python block, compares what it prints, and returns its names."""
    names = {}
    exec(blocks(page, "python")[0], names)
    assert_shown(capsys.readouterr().out, blocks(page, "text")[0])
    return names


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "data/example", tmp_path / "data/example")
    shutil.copytree(
        ROOT / "config/examples",
        tmp_path / "config/examples",
        ignore=shutil.ignore_patterns("data", "results"),
    )
    return tmp_path


def test_the_readme_example(x, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"inputs": x.to_numpy(), "outputs": handover(x)}
    exec(blocks("README.md", "python")[0], names)
    assert names["indices"][0, 0] == pytest.approx(1)
    assert (tmp_path / "report.html").exists()


def test_the_readmes_commands(clone):
    assert "Report: calibrated/report.html" in shell(blocks("README.md", "sh")[0], clone)


def test_the_four_questions(capsys):
    names = {}
    exec("\n".join(blocks("docs/questions.md", "python")), names)
    assert_shown(capsys.readouterr().out, "".join(blocks("docs/questions.md", "text")))
    cooled = names["effects"]["effect"].sel(input="airflow", minutes=20)
    assert cooled[0] - cooled[-1] == pytest.approx(12, abs=0.5)
    assert names["too_hot"][0] == 1 and names["too_hot"][-1] == 0


def test_the_optimiser_and_the_export(here, capsys):
    opening_example("docs/export.md", capsys)


def test_the_cart_of_the_interface(capsys):
    names = opening_example("docs/interface.md", capsys)
    np.testing.assert_allclose(names["indices"].sel(input="start"), 1 / (1 + names["t"] ** 2 / 4), atol=1e-6)


def test_the_files_of_the_tank(here, capsys):
    with pytest.warns(snc.DataWarning) as caught:
        names = opening_example("docs/formats.md", capsys)
    assert f"`{caught[0].message}`" in (ROOT / "docs/formats.md").read_text()
    level = names["outputs"]["level"]
    np.testing.assert_allclose(level, np.exp(-np.outer(names["inputs"]["rate"], level["time"])), atol=1e-4)


def test_the_features_of_the_cells(here, capsys):
    names = opening_example("docs/features.md", capsys)
    inputs = names["inputs"]
    np.testing.assert_allclose(names["outputs"]["volts.end"], 60 * inputs["capacity"] / inputs["current"])


def test_the_bands_of_the_front(capsys):
    names = opening_example("docs/error-bars.md", capsys)
    assert names["curves"].shape == (20, 1, 101) and abs(names["curves"]).max() <= 1


def test_the_influence_of_the_rain(capsys):
    names = opening_example("docs/field-inputs.md", capsys)
    effect = names["rain"] @ np.exp(-abs(names["days"] - 20) / 2)
    shares = np.corrcoef(effect, names["rain"].T)[0, 1:] ** 2 / (1 + names["gate"].var() / effect.var())
    np.testing.assert_allclose(names["model"].influence("rain"), shares, atol=0.005)


def test_the_shares_of_the_method(capsys):
    found = opening_example("docs/method.md", capsys)["model"].statistics()
    for name, truth in {"first_order": [0.64, 0.16], "total_order": [0.8, 0.32]}.items():
        assert (found[f"{name}_lower"] < truth).all() and (found[f"{name}_upper"] > truth).all()
    assert float(found["unexplained"]) == pytest.approx(0.04, abs=0.01)


def test_the_steps_of_a_fit(clone, here, capsys):
    names = opening_example("docs/extending.md", capsys)
    compressed, field = names["compressed"], names["surrogate"].field
    assert (field.name, field.dims) == ("displacement (m)", ("time (s)",))
    simulated = pd.read_csv("data/example/outputs.csv")[field.name].to_numpy().reshape(64, 41)
    np.testing.assert_allclose(compressed.mean + compressed.scores @ compressed.modes, simulated, atol=1e-6)


def test_the_config_and_its_mistyped_key(here, command):
    shutil.copy(ROOT / "config/examples/function/cooling.py", here)
    config = blocks("docs/config.md", "yaml")[0]
    Path("study.yaml").write_text(config)
    study = load_settings(["study.yaml"], {}).studies["cooling"]
    assert (study.stages, study.networks) == ([32, 64, 128, 256], False)
    assert (study.report.where, study.report.threshold) == ({"minutes": "0:10"}, 60)
    Path("study.yaml").write_text(config.replace("tolerance", "tolerence"))
    status, printed = command("run", "study.yaml")
    assert status == 2 and printed.startswith(blocks("docs/config.md", "text")[0].strip())


def test_a_study_with_dependent_inputs_and_a_threshold(tmp_path):
    (tmp_path / "model.py").write_text("def f(p):\n    return [p['a'], p['a'] + p['b'], 2 * p['a']]\n")
    normal = "{distribution: normal, mean: 0, std: 1}"
    (tmp_path / "study.yaml").write_text(
        f"studies:\n  s:\n    function: model.py:f\n    inputs: {{a: {normal}, b: {normal}}}\n    runs: 32\n"
        "    correlation: [[a, b, 0.8]]\n    report: {threshold: 0}\n"
    )
    shell("snc run study.yaml", tmp_path)
    found = xr.load_dataset(tmp_path / "results/s/adaptive/statistics.nc")
    np.testing.assert_allclose(found["first_order"].sel(input="b"), [0.64, 0.9, 0.64], atol=0.01)
    np.testing.assert_allclose(found["exceedance"], 0.5, atol=0.01)
    assert np.corrcoef(xr.load_dataset(tmp_path / "data/s/train.nc")["inputs"].T)[0, 1] > 0.7


def test_from_two_files_to_a_report(clone, monkeypatch):
    printed = shell("".join(blocks("docs/your-runs.md", "sh")), clone)
    inputs, outputs, summary = blocks("docs/your-runs.md", "text")
    assert (clone / "data/example/inputs.csv").read_text().startswith(inputs)
    assert (clone / "data/example/outputs.csv").read_text().startswith(outputs)
    assert_shown(printed, summary)
    predicted = pd.read_csv(clone / "predicted.csv", index_col=0)
    simulated = pd.read_csv(clone / "data/example/outputs.csv").pivot(index="run", columns="time (s)")
    assert len(predicted) == 128
    assert abs(predicted.to_numpy()[:64] - simulated.to_numpy()).max() < 0.01
    monkeypatch.chdir(clone)
    exec(blocks("docs/your-runs.md", "python")[-1], names := {})
    assert names["band"].shape == (2, 1) and names["early"].idxmax() == "release"


def test_from_a_measurement_to_the_inputs(clone, here):
    printed = shell("".join(blocks("docs/calibration.md", "sh")), clone)
    measured, shown = blocks("docs/calibration.md", "text")
    assert Path("data/example/measured.csv").read_text().startswith(measured)
    ours, theirs = (re.findall(r"(?m)^\w+ +(\S+) \[(\S+), (\S+)\]", text)[-4:] for text in (printed, shown))
    np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), rtol=0.02)
    exec(blocks("docs/calibration.md", "python")[0], names := {})
    assert names["curves"].shape == (4000, 41) and names["band"].shape == (2, 41) and len(names["plan"]) == 3
    names["simulate"] = names["model"].predict  # the spring's simulator is not shipped
    exec(blocks("docs/calibration.md", "python")[1], names)
    assert "has settled after 24 further runs" in str(names["posterior"])


def test_the_parts_of_studies_in_the_guide(here):
    shutil.copytree(ROOT / "config/examples/ngspice", here, dirs_exist_ok=True)
    Path("oscillator.py").touch()
    study, deck, tolerance = blocks("docs/your-simulator.md", "yaml")
    Path("own.yaml").write_text(study.replace("    runs: 64\n", tolerance))
    assert load_settings(["own.yaml"], {}).studies["spring"].stages[-2:] == [512, 1024]
    assert deck in Path("study.yaml").read_text()


def test_from_a_simulator_to_a_report(clone):
    printed = shell("".join(blocks("docs/your-simulator.md", "sh")), clone)
    assert_shown(
        re.search(r"(?s)== spring.*?report\.html", printed)[0], blocks("docs/your-simulator.md", "text")[0]
    )
    mean = xr.load_dataset(clone / "my-study/results/spring/adaptive/statistics.nc")["mean"]
    assert mean.dims == ("time (s)",)
    assert pd.read_csv(clone / "my-study/results/spring/adaptive/indices.csv")["input"][0] == "damping"
    assert len(list(clone.glob("my-study/data/spring/runs/*/*/output.csv"))) == 64


@pytest.mark.parametrize("example", ["files", "function"])
def test_the_other_example_studies(example, clone):
    shell(f"./run --configfile config/examples/{example}/study.yaml", clone)
    assert pd.read_csv(clone / f"config/examples/{example}/results/summary.csv")["q2"][0] > 0.99


def test_from_a_folder_of_meshes_to_a_map(clone, here, command, no_figures):
    exec(blocks("docs/maps.md", "python")[0], {})
    for line in blocks("docs/maps.md", "sh")[0].splitlines():
        status, printed = command(*shlex.split(line)[1:])
        assert status == 0, printed
    assert pd.read_csv("bracket/indices.csv")["input"][0] == "hole"
    assert Path("predicted.pvd").read_text().count("<DataSet") == 48


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            assert not anchor or re.search(rf"(?im)^#+ `?{anchor.replace('-', '.')}`?$", path.read_text()), (
                f"{page.name}: {anchor}"
            )
