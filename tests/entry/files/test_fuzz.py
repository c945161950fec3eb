"""Text that is damaged at random gives a result or an InputError.

For a longer search, give the seconds and a seed: python tests/entry/files/test_fuzz.py 600 1
"""

import random
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import snc
from snc.entry.formats.distributions import read_distributions, read_groups
from snc.entry.layouts.options import Reading
from snc.entry.reading.files import read_run

PIECES = [
    *",;\t |\"'#%\n\r.-+eD01",
    *(
        "\n\n",
        "NaN",
        "inf",
        "#REF!",
        "1e999",
        "1,234",
        "(1.5)",
        "01",
        "9" * 30,
        "true",
        "NA",
        "run",
        "t",
        "x",
    ),
    *(
        "--- ---\n",
        "sep=;\n",
        "2024-02-30",
        "Total",
        "\x00",
        "\ufeff",
        "\x0b",
        "\u2028",
        "−",
        "٣",
        "²",
        ": ",
        "{",
        "(",
        ")",
        "&\n",
        "[",
    ),
]

DIALECTS = [
    ("%eval_id interface a y_1\n", "{} NO_ID {} {}\n"),
    ("Date/Time,T [C](Hourly),E [J](Daily)\n", " 01/01  0{}:00:00,{},{}\n"),
    ('"drag-rfile"\n("Time Step" "flow-time" "drag")\n', "{} {} {}\n"),
    ('@ title "E"\n@ xaxis label "t (ps)"\n@ yaxis label "(K)"\n@ s0 legend "T"\n', "{} {} {}\n"),
    ("LAMMPS (2 Aug 2023)\nPer MPI rank memory allocation\nStep Temp Press\n", "{} {} {}\n"),
    ('"BehaviorSpace results"\n"[run number]","a","[step]","sheep"\n', '"1","2","{}","{}"\n'),
    ("# Probe 0 (0 0 0)\n# Time\n", "{} ({} {} 0)\n"),
]


def samples():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.random((10, 2)).round(3), columns=["a", "b"]).rename_axis("run")
    y = pd.DataFrame(rng.random((10, 6)).round(3), columns=np.arange(6) / 4).rename_axis(
        index="run", columns="t"
    )
    long = y.stack().rename("y").reset_index()
    tables = [x.assign(k=["u", "NA"] * 5), y, x.join(y), x.T, y.T, pd.concat({"u": y, "v": y}, axis=1)]
    tables += [
        long.set_index("run"),
        long.join(x, on="run").set_index("run"),
        x.join(y.set_axis(range(6), axis=1).add_prefix("y")),
    ]
    tables += [pd.DataFrame(rng.random((150, 3)).cumsum(axis=0).round(2), columns=["x", "y", "u"])]
    texts = [table.to_csv(sep=sep, decimal=mark) for table in tables for sep, mark in (",.", ";,", " .")]
    return x, [
        *texts,
        *(above + "".join(row.format(k, k / 8, k % 3) for k in range(10)) for above, row in DIALECTS),
        "%a 0 1 g unif\nb 0 2 NA norm\n",
        "a:\n  distribution: categorical\n  values: [01, 1]\n",
    ]


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        start = rng.randrange(min(len(text), rng.choice([40, 10**9])) + 1)
        end = start + rng.choice([0, 1, 1, 5, 60, 10**9])
        middle = rng.choice(["", rng.choice(PIECES), rng.choice(PIECES), text[start:end][:60]])
        text = text[:start] + middle * rng.choice([1, 1, 1, 1, 2, 3, 50, 3000]) + text[end:]
    return text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")


def read_in_every_role(path, x):
    """How many of the readings give a result."""
    results = 0
    for read in (
        lambda: snc.read(path),
        lambda: snc.read(x, path),
        lambda: snc.read(path, np.ones((len(x), 2))),
        lambda: read_run(path, Reading()),
        lambda: (read_distributions(path), read_groups(path)),
    ):
        try:
            with warnings.catch_warnings(action="ignore"):
                read()
            results += 1
        except snc.InputError as error:
            if "it is damaged" in str(error) or "memory that is free" in str(
                error
            ):  # the parser itself failed
                raise error.__context__ from None
    return results


def test_damaged_text_gives_a_result_or_a_message(tmp_path):
    (x, texts), rng, results = samples(), random.Random(0), 0
    for _ in range(40):
        (tmp_path / "table").write_bytes(damaged(rng.choice(texts), rng))
        results += read_in_every_role(tmp_path / "table", x)
    assert 0 < results < 5 * 40


@pytest.mark.parametrize(
    "text",
    [
        "%  \t  ",
        "Date/Time,T [C](Hourly),E [J](Daily)\n 01/01  00:00:00,0.0,0\n 01",
        "1;" + "word;" * 6000,
        "[" + "9" * 5000 + "]",
    ],
)
def test_what_longer_fuzzing_found(text, tmp_path):
    (tmp_path / "file").write_text(text)
    assert read_in_every_role(tmp_path / "file", samples()[0]) == 0


if __name__ == "__main__":
    import resource
    import signal
    import tempfile
    import time
    import traceback

    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    (x, texts), rng, folder = samples(), random.Random(sys.argv[2]), Path(tempfile.mkdtemp())
    stop, cases, faults = time.monotonic() + float(sys.argv[1]), 0, 0
    while time.monotonic() < stop:
        path, cases = folder / f"fault{faults}", cases + 1
        path.write_bytes(damaged(rng.choice(texts), rng))
        signal.setitimer(signal.ITIMER_PROF, 20)  # seconds of processor time
        try:
            read_in_every_role(path, x)
        except (Exception, KeyboardInterrupt):
            faults += 1
            print(path, traceback.format_exc(), flush=True)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{cases} files, {faults} faults")
