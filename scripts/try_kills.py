"""Kills the ngspice study at five random moments, and checks that it still gives the same numbers.

Each kill is a `kill -9`, in turn of `snc run` alone and of all its jobs too, followed by the same command.

Usage: python scripts/try_kills.py [SEED]
"""

import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from snc.workbench.simulate.record import read_records

SNC = [sys.executable, "-m", "snc", "run"]
KILLS = 5


def example(folder: Path) -> list[str]:
    """The command for a study that takes several quick stages, and notes each run that it starts."""
    subprocess.run([*SNC, "--example", "ngspice", str(folder)], check=True, stdout=subprocess.DEVNULL)
    study = folder / "study.yaml"
    noting = 'command: "echo {run} >> {home}/started; ngspice -b circuit.cir"'
    text = study.read_text().replace("command: ngspice -b circuit.cir", noting)
    study.write_text(text + "    networks: false\n")
    (folder / "started").touch()
    return [*SNC, str(study)]


def starts(folder: Path) -> Counter[int]:
    return Counter(map(int, (folder / "started").read_text().split()))


with TemporaryDirectory() as work:
    calm, killed = Path(work, "calm"), Path(work, "killed")
    command, begun = example(calm), time.monotonic()
    subprocess.run(command, check=True)
    duration = time.monotonic() - begun

    chance = random.Random(int(sys.argv[1]) if len(sys.argv) > 1 else None)
    command, finished = example(killed), dict[int, int]()
    for k, count in enumerate(sorted(chance.choices(range(len(starts(calm)) + 1), k=KILLS))):
        process = subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL)
        while len(starts(killed)) < count and process.poll() is None:
            time.sleep(0.01)
        time.sleep(chance.uniform(0, 0.04 * duration))
        assert process.poll() is None, "The study ended before the kill."
        (os.killpg if k % 2 == 0 else os.kill)(process.pid, signal.SIGKILL)
        process.wait()
        for root in killed.glob("data/circuit/runs/*"):
            done = [run for run, record in read_records(root).items() if record.finished]
            finished = {run: starts(killed)[run] for run in done} | finished
        print(f"Killed with {len(finished)} runs finished.", flush=True)
    subprocess.run(command, check=True)

    assert all(starts(killed)[run] == count for run, count in finished.items()), (
        "A finished run was repeated."
    )
    assert starts(killed).keys() == starts(calm).keys()
    for name in ("data/circuit/train.nc", "results/circuit/adaptive/statistics.nc"):
        xr.testing.assert_equal(xr.load_dataset(calm / name), xr.load_dataset(killed / name))
    again = starts(killed).total() - starts(calm).total()
    print(f"The same numbers, and no finished run repeated. Runs cut short and started again: {again}.")
