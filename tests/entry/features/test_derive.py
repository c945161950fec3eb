"""Derived variables against closed forms, in every layout; and formulas that are no arithmetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import uniform_inputs

import snc
from snc.entry.layouts import derived

X = uniform_inputs("ab", runs=10)
A, B, T = X["a"].to_numpy()[:, None], X["b"].to_numpy()[:, None], np.linspace(0, 1, 5)
GROUND = np.array([0.0, 0.5, 2.0])
FLOW = xr.Dataset(
    {
        "stage": (("run", "time", "cell"), GROUND + (2 + A * T)[:, :, None], {"units": "m"}),
        "ground": ("cell", GROUND, {"units": "m"}),
        "U": (("run", "cell", "component"), (A * GROUND)[:, :, None] * [3, 4]),
        "p (Pa)": (("run", "node"), A + B * np.arange(4)),
    },
    {"run": X.index, "time": T, "component": ["x", "y"]},
)


def read(formula, outputs=FLOW, **options):
    return snc.read(X, outputs, derive={"depth": formula}, **options)[1]["depth"]


@pytest.mark.parametrize(
    ("formula", "truth", "unit"),
    [
        ("stage - ground", (2 + A * T)[:, :, None], "m"),
        ("max(stage - ground - 2, 0)", np.maximum(A * T, 0)[:, :, None], None),
        ("(stage - ground) * sin(pi * time)", ((2 + A * T) * np.sin(np.pi * T))[:, :, None], None),
        ("norm(U)", 5 * abs(A) * GROUND, None),
        ("norm(U.x, U['y']) + U[0]", (5 * abs(A) + 3 * A) * GROUND, None),
        ("-2 * p^2 / 4", -((A + B * np.arange(4)) ** 2) / 2, None),
        ("where(`p (Pa)` > 0, 1, -1)", np.sign(A + B * np.arange(4)), None),
        ("abs(p)", abs(A + B * np.arange(4)), "Pa"),
    ],
)
def test_a_formula_gives_its_closed_form(formula, truth, unit):
    values = read(formula)
    np.testing.assert_allclose(values, np.broadcast_to(truth, values.shape), atol=1e-12)
    assert values.attrs.get("units") == unit


def test_a_large_variable_is_derived_part_by_part(monkeypatch):
    whole = read("stage - ground")
    monkeypatch.setattr(derived, "IN_MEMORY_BYTES", 0)
    in_parts = read("stage - ground")
    assert not in_parts.variable._in_memory
    for key in ((-1, slice(1, 4), 2), (slice(None, None, -2),)):
        np.testing.assert_array_equal(in_parts[key], whole[key])


def curve(run):
    return pd.DataFrame({"time": T, "stage": 2 + A[run] * T, "ground": T**2})


@pytest.mark.parametrize("layout", ["tables", "netcdf", "long", "by variable"])
@pytest.mark.parametrize("picked", [{}, {"outputs_named": "twice"}])
def test_every_layout_is_derived_alike(layout, picked, here):
    """`depth` sounds like a coordinate, and `ground` is the same in all runs."""
    outputs = {"tables": "{run}.csv", "netcdf": "{run}.nc", "long": "long.csv"}.get(layout)
    for run in X.index:
        curve(run).to_csv(f"{run}.csv", index=False)
        if layout == "netcdf":
            curve(run).set_index("time").to_xarray().to_netcdf(f"{run}.nc")
    pd.concat({run: curve(run) for run in X.index}, names=["run", None]).droplevel(1).to_csv("long.csv")
    for name in ("stage", "ground"):
        pd.DataFrame([curve(run)[name].to_numpy() for run in X.index], columns=T).to_csv(f"{name}.csv")
    formulas = {"depth": "stage - ground", "twice": "2 * depth"}
    variables = snc.read(X, outputs or ["stage.csv", "ground.csv"], derive=formulas, **picked)[1]
    np.testing.assert_allclose(variables["twice"], 2 * (2 + A * T - T**2))
    assert list(variables) == ["twice"] if picked else {"stage", "depth"} < set(variables)


def test_a_missing_value_and_a_division_by_zero_stay_missing():
    coded = FLOW.assign(ground=FLOW["ground"].where(GROUND < 2, -999))
    assert read("stage > ground", coded, missing=-999).isnull().all(["run", "time"]).values.tolist() == [
        0,
        0,
        1,
    ]
    assert read("stage / ground").isnull().all(["run", "time"]).values.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    "formula",
    [
        "open('made', 'w')",
        "__import__('pathlib').Path('made').touch()",
        "stage.values.tofile('made')",
        "stage.__class__",
        "(lambda: stage)()",
        "[stage for _ in (1,)][0]",
        "stage if 1 else 0",
        "(x := stage)",
        "f'{stage}'",
        "abs(stage, out=stage)",
        "abs(*stage)",
        "stage; ground",
        "stage # - ground",
        "stage @ ground",
        "stage + 1j",
        "stage\0",
        "-" * 900 + "stage",
        "(" * 400 + "stage" + ")" * 400,
        "stage" + " + 1" * 400,
        "stage + " + "9" * 400,
    ],
    ids=lambda formula: repr(formula[:20]),
)
def test_a_formula_can_do_nothing_but_arithmetic(formula, here):
    with pytest.raises(snc.InputError, match="formula|no vector"):
        read(formula)
    assert not list(here.iterdir())


def test_a_huge_power_overflows_and_does_not_hang():
    assert read("stage + 9**9**9**9").isnull().all()


@pytest.mark.parametrize(
    ("derive", "message"),
    [
        ({"depth": "stag - ground"}, "Did you mean 'stage'"),
        ({"depth": "stage - p"}, "lie on different points"),
        ({"depth": "max(stage)"}, "use features"),
        ({"depth": "U.z"}, "Choices: x, y"),
        ({"depth": "1 + 1"}, "no variable"),
        ({"stage": "stage + 1"}, "name is taken"),
        (["a1=stage", "a1=ground"], "two formulas"),
        ("stage - ground", "a name and a formula"),
    ],
)
def test_a_mistake_is_named(derive, message):
    with pytest.raises(snc.InputError, match=message):
        snc.read(X, FLOW, derive=derive)
