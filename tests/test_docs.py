"""The commands and examples in the docs, run as they are written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, handover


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


def test_the_four_questions():
    names = {}
    exec("\n".join(blocks("docs/questions.md", "python")), names)
    cooled = names["effects"]["effect"].sel(input="airflow", minutes=20)
    assert cooled[0] - cooled[-1] == pytest.approx(12, abs=0.5)
    assert names["too_hot"][0] == 1 and names["too_hot"][-1] == 0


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


def test_from_two_files_to_a_report(clone):
    shell("".join(blocks("docs/your-runs.md", "sh")), clone)
    predicted, simulated = (
        pd.read_csv(clone / name, index_col=0) for name in ("predicted.csv", "data/example/outputs.csv")
    )
    assert len(predicted) == 128
    assert abs(predicted.to_numpy()[:64] - simulated.to_numpy()).max() < 0.01


def test_from_a_simulator_to_a_report(clone):
    shell("".join(blocks("docs/your-simulator.md", "sh")), clone)
    assert pd.read_csv(clone / "my-study/results/spring/adaptive/indices.csv")["input"][0] == "damping"
    assert len(list(clone.glob("my-study/data/spring/runs/*/*/output.csv"))) == 64


@pytest.mark.parametrize("example", ["files", "function"])
def test_the_other_example_studies(example, clone):
    shell(f"./run --configfile config/examples/{example}/study.yaml", clone)
    assert pd.read_csv(clone / f"config/examples/{example}/results/summary.csv")["q2"][0] > 0.99


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            assert not anchor or re.search(rf"(?im)^#+ `?{anchor.replace('-', '.')}`?$", path.read_text()), (
                f"{page.name}: {anchor}"
            )
