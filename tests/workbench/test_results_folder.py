"""Case 100: a folder of results holds one fit, and snc removes only files that it wrote."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import uniform_inputs

import snc
from snc.workbench.results_folder import models_of_one_fit

ONE_FIT = ("indices.csv", "model.nc", "report.html", "statistics.nc")
X = uniform_inputs("ab", 24)


@pytest.fixture
def fit(here, command, no_figures):
    X.to_csv("x.csv", index=False)

    def run(out="res", **outputs):
        np.savez("y.npz", **outputs)
        status, printed = command("fit", "x.csv", "y.npz", "--networks", "false", "--out", out)
        assert status == 0, printed

    return run


def held(folder="res"):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*")}


def under(*folders):
    return {*folders, *(f"{folder}/{name}" for folder in folders for name in ONE_FIT)}


def test_each_fit_takes_the_place_of_the_whole_earlier_one(fit, command):
    fit(y=X.a)
    fit(y=2 * X.a, z=X.b)
    assert held() == {"index.html", *under("y", "z")}
    pd.DataFrame({"y": [0.8], "z": [0.1]}).to_csv("seen.csv", index=False)
    status, printed = command(
        *["calibrate", "res", "seen.csv", "--noise", "0.01", "--discrepancy", "false", "--out", "cal"]
    )
    assert status == 0, printed
    assert pd.read_csv("cal/draws.csv")["a"].mean() == pytest.approx(0.4, abs=0.01)
    fit(y=X.a, w=X.b)
    assert held() == {"index.html", *under("y", "w")}
    fit(y=X.a)
    assert held() == set(ONE_FIT)


def test_the_users_files_and_other_fits_stay(fit):
    fit(y=X.a, z=X.b)
    shutil.copytree("res/y", "res/backup")
    assert models_of_one_fit(Path("res")) == [Path("res/y/model.nc"), Path("res/z/model.nc")]
    mine = ["y/notes.txt", "y/report.html", "z/indices.csv", "z/statistics.nc", "statistics.vtu"]
    for name in mine:
        Path("res", name).write_text("mine")
    snc.fit(X, X.a, networks=False).save("res/z/model.nc")
    fit(y=X.a)
    assert held() == {*ONE_FIT, *under("backup"), "y", "z", "z/model.nc", *mine}


def test_a_folder_with_two_fits_is_not_calibrated(fit, command):
    fit(y=X.a, z=X.b)
    shutil.copy("res/y/model.nc", "res")
    status, printed = command("calibrate", "res", "x.csv", "--out", "cal")
    assert (status, "two fits" in printed) == (2, True)


def test_a_study_gives_the_models_of_its_present_variables(here):
    models = [Path("results/s", name, "adaptive/model.nc") for name in ("", "dropped", "drag", "lift")]
    for date, model in enumerate(models):
        model.parent.mkdir(parents=True)
        model.touch()
        os.utime(model, (date, date))
    Path("results/summary.csv").write_text("study,method\ns/drag,adaptive\ns/lift,adaptive\n")
    assert models_of_one_fit(Path("results/s")) == models[2:]
    models[0].touch()
    with pytest.raises(snc.InputError, match="two fits"):
        models_of_one_fit(Path("results/s"))
