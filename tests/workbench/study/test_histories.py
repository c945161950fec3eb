"""Random histories of a study: whatever was done to it, it ends as a fresh one would, and repeats no run.

`PYTHONPATH=tests python tests/workbench/study/test_histories.py FIRST STOP` plays more of them.
Every third history calibrates in waves.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from warnings import catch_warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import snc_run

import snc
from snc.workbench.simulate.record import read_records
from snc.workbench.simulate.waves import read_plan
from snc.workbench.study.settings import load_settings

# Each start is noted under the name of its folder, which tells the set of runs and the run.
COMMAND = (
    "pwd | rev | cut -d/ -f1-2 | rev >> {home}/started; sleep 0.01; awk -f {home}/solve.awk deck > {output}"
)
EVENTS = ("source", "template", "law", "put back", "kill", "copy", "forget", "grow", "run")
WAVE_EVENTS = ("measure", "budget", "kill")
MODEL, REPORT = "results/s/adaptive/model.nc", "results/s/calibration/report.html"


class History:
    """With `waves`, the simulator has a kink, which no model of the first runs gets right."""

    def __init__(self, folder, seed, waves):
        self.waves, self.target, self.measured, self.budget = waves, REPORT if waves else MODEL, 2.0, 8
        self.folder, self.chance = Path(folder, "0"), random.Random(seed)
        self.state, self.earlier, self.runs = {"source": 1, "template": 1, "law": 1}, [], 8
        self.finished = Counter()
        self.folder.mkdir()
        (self.folder / "started").touch()
        self.write()

    @property
    def laws(self):
        return {name: {"distribution": "uniform", "low": 0, "high": self.state["law"]} for name in "ab"}

    def write(self):
        """With a date in the past, as when a file is unpacked or restored."""
        study = {"command": COMMAND, "sources": ["solve.awk"], "templates": {"deck": "deck"}, "batch": 64}
        study |= {"inputs": self.laws, "runs": self.runs, "networks": False}
        if self.waves:
            study["calibrate"] = {"observed": "measured.csv", "noise": 0.01, "runs": self.budget}
        kink = " + 3 * ($1 > $2 ? $1 - $2 : 0)" * self.waves
        for name, text in {
            "measured.csv": f"output\n{self.measured}\n",
            "solve.awk": f'{{ printf "%.17g\\n", $1 + {self.state["source"]} * $2 + $3{kink} }}',
            "deck": f"{{{{ a }}}} {{{{ b }}}} {self.state['template']}\n",
            "study.yaml": json.dumps({"studies": {"s": study}}),
        }.items():
            (self.folder / name).write_text(text)
            os.utime(self.folder / name, (1e9, 1e9))

    def starts(self):
        return Counter((self.folder / "started").read_text().split())

    def run_until_killed(self, goal):
        command = [sys.executable, "-m", "snc", "run", "study.yaml", self.target]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=self.folder, start_new_session=True, **quiet) as process:
            while self.starts().total() < goal and process.poll() is None:
                time.sleep(0.005)
            with suppress(subprocess.TimeoutExpired):  # the kill comes among the runs, or later
                process.wait(self.chance.choice([0, 0, self.chance.uniform(0, 4)]))
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            time.sleep(0.1)

    def run(self, killed=False):
        goal = self.starts().total() + self.chance.randrange(self.runs + self.budget * self.waves + 1)
        if killed:
            self.run_until_killed(goal)
        else:
            snc_run(self.folder, "study.yaml", self.target)
        starts = self.starts()
        assert all(starts[run] == count for run, count in self.finished.items()), "A run was repeated."
        for root in (*self.folder.glob("data/s/runs/*"), *self.folder.glob("data/s/waves/*")):
            for run in (f"{root.name}/{run:06d}" for run, r in read_records(root).items() if r.finished):
                assert starts[run]
                self.finished[run] = starts[run]

    def play(self, event):
        if event in self.state:
            self.earlier.append(self.state)
            self.state = self.state | {event: self.state[event] + 1}
        elif event == "put back" and self.earlier:
            self.state = self.earlier.pop()
        elif event == "grow":
            self.runs += 3
        elif event == "measure":
            self.measured += 0.25
        elif event == "budget":
            self.budget += 4
        elif event == "forget":
            shutil.rmtree(self.folder / ".snakemake", ignore_errors=True)
        elif event == "copy":
            how = self.chance.choice([shutil.copy, shutil.copy2])  # with new dates, or with the old
            copy = self.folder.with_name(str(int(self.folder.name) + 1))
            self.folder = shutil.copytree(self.folder, copy, copy_function=how)
        elif event in ("kill", "run"):
            self.run(killed=event == "kill")
        self.write()

    def simulated(self, x):
        kink = 3 * (x["a"] - x["b"]).clip(0) * self.waves
        return x["a"] + self.state["source"] * x["b"] + self.state["template"] + kink

    def assert_calibrated(self):
        """The posterior is the library's, from the present data and every further run of this simulator."""
        with chdir(self.folder):
            root = Path(load_settings(["study.yaml"], {}).waves_folder("s"))
            waves = [pd.DataFrame(wave) for wave in read_plan(root)]
            count, stored = sum(map(len, waves)), snc.load("results/s/calibration/posterior.nc")
            assert 0 < count == len(read_records(root)) <= self.budget
            assert count == self.budget or "has settled" in str(stored)
            assert "Wave by wave" in Path(REPORT).read_text()
            ending = "no longer matters" if "has settled" in str(stored) else "The runs are spent"
            assert ending in Path("results/s/calibration/summary.txt").read_text().splitlines()[-1]
            runs = [(x, self.simulated(x).to_numpy()) for x in waves]
            with catch_warnings(action="ignore"):
                fresh = snc.calibrate(snc.load(MODEL), "measured.csv", 0.01, runs=runs)
        np.testing.assert_allclose(stored.inputs, fresh.inputs, atol=1e-6)

    def assert_fresh(self):
        """A fresh study has the design, the simulator's values there, and the library's fit to those."""
        x = snc.sample(self.laws, self.runs)
        train = xr.load_dataset(self.folder / "data/s/train.nc")
        np.testing.assert_array_equal(train["inputs"], x)
        np.testing.assert_allclose(train["outputs"], self.simulated(x), rtol=1e-14)
        stored, fresh = (
            snc.load(self.folder / MODEL),
            snc.fit(x, train["outputs"], self.laws, networks=False),
        )
        assert stored.validation["runs"] == self.runs
        np.testing.assert_allclose(stored.predict(x), fresh.predict(x), rtol=1e-12)


def play(folder, seed):
    history = History(folder, seed, waves := seed % 3 == 2)
    kinds = EVENTS + 2 * WAVE_EVENTS * waves
    events = [history.chance.choice(["run", "kill"]), *history.chance.choices(kinds, k=6), "run"]
    print(seed, *events, sep=", ", flush=True)
    for event in events:
        history.play(event)
    history.assert_fresh()
    if waves:
        history.assert_calibrated()


@pytest.mark.parametrize("seed", range(3))
def test_a_history_ends_as_a_fresh_study(tmp_path, seed):
    play(tmp_path, seed)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        with TemporaryDirectory() as folder:
            play(folder, seed)
    print("All ended as fresh studies.")
