"""Writing a study, and calling `snc run` on it."""

import subprocess
import sys

import yaml


def snc_run(folder, *arguments, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "snc", "run", *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def configure(folder, **study):
    (folder / "study.yaml").write_text(yaml.safe_dump({"studies": {"s": {"networks": False} | study}}))
