"""One ensemble in random layouts and shapes: each reads back the same, or is refused with its cause.

`python tests/entry/files/test_any_layout.py FIRST STOP` tries more seeds.
"""

import sys
import warnings
from collections import Counter
from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr

import snc


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def ensemble(rng):
    """The points are often as many as the runs, or one more or less. Some outputs hardly follow the
    inputs."""
    runs = int(rng.integers(8, 30))
    points = pick(rng, runs, runs, runs + 1, runs - 1, int(rng.integers(5, 40)))
    x = pd.DataFrame(rng.uniform(-1, 1, (runs, 3)), columns=["a", "b", "c"])
    t = pick(
        rng,
        np.linspace(0, 1, points),
        np.arange(points),
        np.arange(1, points + 1),
        np.sort(rng.random(points)),
    )
    s = np.linspace(0, 1, points)
    y = np.outer(x["a"], 1 - s) + np.outer(x["b"], s)
    return x, t, pick(rng, y, y, np.cos(9 * y), rng.standard_normal(y.shape))


def write(rng, x, t, y):
    """The arguments of snc.read, and a name for the layout."""
    runs, sep = len(x), pick(rng, ",", " ", "\t", ";")
    numbers = pick(rng, np.arange(runs), np.arange(1, runs + 1), 100 + 3 * np.arange(runs))
    ids = pd.Index(
        pick(rng, numbers, [f"run_{k}" for k in numbers]), name=pick(rng, "run", "id", "sample_id")
    )
    with_ids, order = bool(rng.integers(2)), rng.permutation(runs)
    kind = pick(rng, "wide", "tall", "bare", "one table", "long", "files", "npy", "npz", "netcdf")
    x.set_axis(ids).to_csv("x", sep=sep, index=with_ids or kind in ("long", "files"))
    heads = pick(rng, t, [f"y_{k + 1}" for k in range(len(t))], [f"p{k}" for k in range(len(t))])
    turned = bool(rng.integers(2))
    if kind == "wide":
        table = pd.DataFrame(y, ids, heads)
        (table.iloc[order] if with_ids and turned else table).to_csv("y", sep=sep, index=with_ids and turned)
    elif kind == "tall":
        table = pd.DataFrame(y.T, pd.Index(t, name=pick(rng, "t", "time", "depth")), ids)
        (table.iloc[:, order] if with_ids else table).to_csv("y", sep=sep)
    elif kind == "bare":
        np.savetxt("y", y.T if turned else y, delimiter=sep)
    elif kind == "one table":
        heads = pick(rng, t, [f"y_{k + 1}" for k in range(len(t))])
        pd.concat([x, pd.DataFrame(y, columns=heads)], axis=1).set_axis(ids).to_csv(
            "x", sep=sep, index=with_ids
        )
        return ["x"], kind
    elif kind == "long":
        table = pd.DataFrame({"t": np.tile(t, runs), "y": y.ravel()}, ids.repeat(len(t)))
        table.sample(frac=1, random_state=0).to_csv("y", sep=sep)
    elif kind == "files":
        for run, values in zip(ids, y):
            pd.DataFrame({"t": t, "y": values}).to_csv(f"out-{run}.txt", sep=sep, index=False, header=turned)
        return ["x", "out-{run}.txt"], kind
    elif kind == "npy":
        np.save("y.npy", y.T if turned else y)
        return ["x", "y.npy"], kind
    elif kind == "npz":
        inputs = pick(rng, {"x": x.values}, dict(x.items()))
        np.savez("all.npz", **inputs, t=t, y=y.T if turned else y)
        return ["all.npz"], kind
    else:
        dim = pick(rng, "run", "sample", "n")
        array = xr.DataArray(y, {"t": t}, (dim, "t"), "y")
        (array.T if turned else array).to_netcdf("y")
    return ["x", "y"], kind


def outcome(seed):
    with TemporaryDirectory() as folder, chdir(folder):
        return read_back(seed)


def read_back(seed):
    rng = np.random.default_rng(seed)
    x, t, y = ensemble(rng)
    files, kind = write(rng, x, t, y)
    try:
        with warnings.catch_warnings(action="ignore"):
            inputs, outputs = snc.read(*files)
    except snc.InputError as error:
        return f"refused: {error}", kind
    (found,) = outputs.values() if len(outputs) == 1 else [np.empty(0)]
    if inputs.shape != x.shape or found.shape != y.shape:
        return "misread", kind
    ours, theirs = np.argsort(x["a"].values), np.argsort(inputs.values[:, 0])
    same = np.allclose(inputs.values[theirs], x.values[ours]) and np.allclose(found.values[theirs], y[ours])
    return "same" if same else "misread", kind


def test_no_layout_reads_back_otherwise():
    outcomes = {seed: outcome(seed)[0] for seed in range(300)}
    assert [seed for seed, found in outcomes.items() if found == "misread"] == []
    refusals = [found for found in outcomes.values() if found != "same"]
    assert all("--" in message or "ids" in message for message in refusals)
    assert len(refusals) < len(outcomes) / 10


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        found, kind = outcome(seed)
        counts[kind, found[:7]] += 1
        if found != "same" and "more than one axis" not in found:
            print(seed, kind, found)
    print(sorted(counts.items()))
