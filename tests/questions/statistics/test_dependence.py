import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, SYMMETRIC, T, curves, handover, laws_for
from scipy import stats
from scipy.special import ndtr, ndtri

import snc

NORMALS = {"x1": stats.norm(), "x2": stats.norm(), "x3": stats.norm(0, 2)}
OTHERS = {"x1": stats.lognorm(0.5), "x2": stats.uniform(), "x3": stats.gamma(3)}
KINDS = ("first_order", "total_order", "shapley")


def closed_form(rho, sigma=2):
    first, total = [1, (1 + rho * sigma) ** 2, (sigma + rho) ** 2], [1, 1 - rho**2, sigma**2 * (1 - rho**2)]
    return np.array([first, total, np.add(first, total) / 2]) / (2 + sigma**2 + 2 * rho * sigma)


def aggregated(model, **options):
    found = model.statistics(**options)
    return np.array([found[f"aggregated_{kind}"] for kind in KINDS])


def sum_of_scores(laws, rho, runs=512):
    x = snc.sample(laws, runs, correlation=[("x2", "x3", rho)])
    return x, sum(weight * ndtri(laws[name].cdf(x[name])) for name, weight in zip(laws, (1, 1, 2)))


@pytest.mark.parametrize("laws", [NORMALS, OTHERS])
@pytest.mark.parametrize("rho", [-0.9, 0, 0.5, 0.9])
def test_a_sum_of_correlated_normals(rho, laws):
    x, y = sum_of_scores(laws, rho)
    for correlation, tolerance in (([("x2", "x3", rho)], 0.01), ("sample", 0.03)):
        model = snc.fit(x, y, laws, correlation=correlation, networks=False)
        np.testing.assert_allclose(aggregated(model), closed_form(rho), atol=tolerance)
        found = model.statistics()
        truths = list(zip(KINDS[: 3 if rho else 2], closed_form(rho)))
        assert np.mean([(found[f"{k}_lower"] <= v) & (v <= found[f"{k}_upper"]) for k, v in truths]) > 0.8


def wave(z, t=T):
    a, b, c = (2 * ndtr(z) - 1).T[:, :, None]
    return np.sin(2 * a * t + b) + (1 - t) * c**2 + t * b * c


def by_monte_carlo(matrix, n=2**15):
    """Var E[u | S] for every set S, from pairs of runs that share S."""
    rng, closed = np.random.default_rng(0), {}
    base, other = ndtri(np.split(stats.qmc.Sobol(6, rng=rng).random(n), 2, axis=1))
    for order in ([0, 1, 2], [1, 2, 0], [2, 0, 1]):
        factor = np.linalg.cholesky(matrix[np.ix_(order, order)])
        u = [
            wave((np.hstack([base[:, :k], other[:, k:]]) @ factor.T)[:, np.argsort(order)]) for k in (1, 2, 3)
        ]
        for k in (1, 2):
            closed[frozenset(order[:k])] = 1 - np.mean((u[2] - u[k - 1]) ** 2, axis=0) / 2 / u[2].var(axis=0)
    first, total = (
        [closed[frozenset({i})] for i in range(3)],
        [1 - closed[frozenset({0, 1, 2} - {i})] for i in range(3)],
    )
    middle = [
        sum(closed[frozenset({i, j})] - closed[frozenset({j})] for j in {0, 1, 2} - {i}) / 2 for i in range(3)
    ]
    return np.array([first, total, (np.array(first) + total + middle) / 3]), u[2]


MATRIX = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
CUBE = dict.fromkeys("abc", SYMMETRIC)


@pytest.fixture(scope="module")
def model():
    x = snc.sample(CUBE, 256, correlation=MATRIX)
    return snc.fit(x, curves(wave(ndtri((x.to_numpy() + 1) / 2))), CUBE, correlation=MATRIX)


def test_a_nonlinear_field_agrees_with_monte_carlo(model):
    (truth, u), found = by_monte_carlo(MATRIX), model.statistics()
    np.testing.assert_allclose([found[kind] for kind in KINDS], truth, atol=0.02)
    np.testing.assert_allclose(found["mean"], u.mean(axis=0), atol=2e-3)
    np.testing.assert_allclose(found["variance"], u.var(axis=0), rtol=0.01)
    np.testing.assert_allclose(found["shapley"].sum("input") + found["unexplained"], 1)
    assert 0 < found.attrs["sampling_error"] < 0.01
    assert repr(model).splitlines()[2].split()[1] == "Shapley"
    assert model.terms["share"].isna().all()


def test_a_fading_correlation_gives_the_independent_indices(model):
    with pytest.warns(snc.DataWarning, match="no run has been"):
        faint, none = (model.under(correlation=c).statistics() for c in ([("a", "b", 1e-3)], []))
    for kind in KINDS:
        np.testing.assert_allclose(faint[kind], none[kind], atol=0.015)


def test_groups_windows_other_points_and_a_saved_file(model, tmp_path):
    found, grouped = model.statistics(), model.statistics(groups={"bc": ["b", "c"]})
    np.testing.assert_allclose(grouped["total_order"].sel(input="bc"), 1 - found["first_order"][0], atol=0.01)
    np.testing.assert_allclose(
        aggregated(model, where={"t": 0.5}), [found[kind].sel(t=0.5) for kind in KINDS]
    )
    np.testing.assert_allclose(
        model.statistics(at={"t": [0.525]})["shapley"][:, 0], found["shapley"][:, 10:12].mean("t"), atol=2e-3
    )
    model.save(tmp_path / "model.nc")
    xr.testing.assert_identical(snc.load(tmp_path / "model.nc").statistics(), found)


def test_many_inputs_in_pairs():
    laws, pairs = [stats.norm()] * 12, [(f"xi{k}", f"xi{k + 1}", 0.8) for k in (1, 3, 5)]
    x, weights = snc.sample(laws, 256, correlation=pairs), np.array([2, 1, 1, -1, 0, 1, 1, 1, 0, 0, 0, 0.5])
    model, matrix = snc.fit(x, x @ weights, laws, correlation=pairs), np.eye(12)
    matrix[range(6), [1, 0, 3, 2, 5, 4]] = 0.8
    first, total = (matrix @ weights) ** 2, weights**2 / np.linalg.inv(matrix).diagonal()
    truth = np.array([first, total, (first + total) / 2]) / (weights @ matrix @ weights)
    np.testing.assert_allclose(aggregated(model), truth, atol=0.015)


@pytest.mark.parametrize("stated", [True, False])
def test_a_discrete_input_tells_only_its_value(stated):
    laws, tie = {"a": stats.randint(0, 2), "b": stats.norm()}, [("a", "b", 0.8)]
    x = snc.sample(laws, 256, correlation=tie)
    model, share = snc.fit(x, x["b"], laws, correlation=tie if stated else "sample"), 0.64 * 2 / np.pi
    np.testing.assert_allclose(
        aggregated(model)[:2], [[share, 1], [0, 1 - share]], atol=0.01 if stated else 0.03
    )


def test_a_pinned_input_has_no_index_and_breaks_the_tie():
    laws, tie = [stats.norm()] * 2, [("xi1", "xi2", 0.9)]
    x = snc.sample(laws, 64, correlation=tie)
    with pytest.warns(snc.DataWarning, match="move together.*no run has been"):
        pinned = snc.fit(x, x.sum(axis=1), laws, correlation=tie).under({"xi1": 1.5})
    np.testing.assert_allclose(aggregated(pinned), [[0, 1]] * 3, atol=0.01)


def test_a_correlation_too_weak_to_be_seen_is_within_the_limits():
    x = snc.sample([stats.norm()] * 2, 48, correlation=[("xi1", "xi2", 0.2)])
    found = snc.fit(x, x.sum(axis=1), [stats.norm()] * 2, correlation="sample").statistics()
    assert (found["first_order_upper"] > 0.6).all() and (found["total_order_lower"] < 0.4).all()


def test_a_design_has_the_correlation_and_grows_by_rows():
    named = pd.DataFrame([[1, 0.7], [0.7, 1]], ["x3", "x1"], ["x3", "x1"])
    x = snc.sample(OTHERS, 1024, correlation=named)
    scores = np.column_stack([ndtri(law.cdf(x[name])) for name, law in OTHERS.items()])
    np.testing.assert_allclose(np.corrcoef(scores.T), [[1, 0, 0.7], [0, 1, 0], [0.7, 0, 1]], atol=0.01)
    np.testing.assert_allclose(
        snc.sample(OTHERS | {"correlation": [["x1", "x3", 0.7]]}, 10), x[:10], rtol=1e-13
    )
    assert snc.sample(OTHERS, 10, correlation=np.eye(3)).equals(snc.sample(OTHERS, 10))


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ([("a", "b", 1.2)], "'a' and 'b' is 1.2"),
        ([("a", "b", np.nan)], "'a' and 'b' is nan"),
        ([("a", "z", 0.2)], "'z'"),
        ([("a", "b", 0.2), ("b", "a", 0.3)], "symmetric"),
        ([("a", "k", 0.2)], "categories have no order"),
        (
            [("a", "b", 0.9), ("a", "c", 0.9), ("b", "c", -0.9), ("c", "d", 0.01)],
            r"'a' and 'b' \(0.9\).*'b' and 'c' \(-0.9\)\.$",
        ),
        (np.diag([1, 4, 1, 1, 1]), "'b' and 'b' is 4.*covariance"),
        (np.eye(2), "shape"),
        (0.5, "must be a matrix"),
        ("sample", "no sample"),
    ],
)
def test_what_is_no_correlation_is_refused(correlation, message):
    laws = dict.fromkeys("abcd", SYMMETRIC) | {"k": {"distribution": "categorical", "values": ["p", "q"]}}
    with pytest.raises(snc.InputError, match=message):
        snc.sample(laws, 8, correlation=correlation)


@pytest.mark.parametrize("kind", ["order", "shares", "curve"])
def test_other_kinds_of_dependence_get_a_warning_and_a_group(kind):
    rng = np.random.default_rng(0)
    u = rng.random((256, 3))
    tied = {
        "order": np.sort(u[:, :2]),
        "shares": rng.dirichlet([2, 3, 4], 256),
        "curve": np.column_stack([u[:, 0], (u[:, 0] - 0.5) ** 2 + 0.02 * u[:, 1]]),
    }[kind]
    x = pd.DataFrame(tied, columns=list("abc")[: tied.shape[1]]).assign(free=u[:, 2])
    with pytest.warns(
        snc.DataWarning, match=f"no correlation describes.*--group tied={','.join(x.columns[:-1])}\\."
    ):
        snc.fit(x, x["a"] + x["free"], correlation="sample", networks=False)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_sample_of_the_copula_gets_none(seed):
    scores = np.random.default_rng(seed).multivariate_normal(np.zeros(3), MATRIX, 200)
    x = pd.DataFrame({name: law.ppf(ndtr(z)) for (name, law), z in zip(OTHERS.items(), scores.T)})
    assert "as in the sample" in str(snc.fit(x, x["x1"] + x["x3"], correlation="sample", networks=False))
    with pytest.warns(snc.DataWarning, match="--correlation sample"):
        snc.fit(x, x["x1"] + x["x3"], networks=False)


@pytest.mark.parametrize(
    "text",
    [
        "x2 x3 0.5\n",
        "first;second;r\nx2;x3;0,5\n",
        ",x3,x2\nx3,1,0.5\nx2,0.5,1\n",
        "x1 x2 x3\n1 0 0\n0 1 .5\n0 .5 1\n",
        "1,0,0\n0,1,0.5\n0,0.5,1\n",
        "correlation:\n  - [x2, x3, 0.5]\n",
        "- [x2, x3, 0.5]\n",
        '[["x2", "x3", 0.5]]',
    ],
)
def test_a_file_of_correlations(text, command, tmp_path):
    (tmp_path / "laws.json").write_text(json.dumps(dict.fromkeys(NORMALS, SYMMETRIC)))
    (tmp_path / "r").write_text(text)
    assert (
        command(
            "sample",
            tmp_path / "laws.json",
            "--runs",
            8,
            "--correlation",
            tmp_path / "r",
            "--out",
            tmp_path / "x.csv",
        )[0]
        == 0
    )
    expected = snc.sample(dict.fromkeys(NORMALS, SYMMETRIC), 8, correlation=[("x2", "x3", 0.5)])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "x.csv", index_col=0), expected)


def test_the_command_with_a_distributions_file(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    laws = {name: {"distribution": "normal", "mean": 0, "std": law.std()} for name, law in NORMALS.items()}
    (tmp_path / "laws.json").write_text(json.dumps(laws | {"correlation": [["x2", "x3", -0.9]]}))
    command("sample", "laws.json", "--runs", 64, "--out", "x.csv")
    pd.DataFrame(np.outer(pd.read_csv("x.csv", index_col=0).sum(axis=1), 1 + T), columns=T).to_csv(
        "y.csv", index=False
    )
    status, printed = command(
        "fit", "x.csv", "y.csv", "--distributions", "laws.json", "--threshold", 1, "--out", "out"
    )
    assert status == 0, printed
    table = pd.read_csv("out/indices.csv", index_col=0)
    assert list(table.index) == ["x1", "x3", "x2"]
    np.testing.assert_allclose(table.sort_index()[list(KINDS)].T, closed_form(-0.9), atol=0.01)
    chances = xr.load_dataset("out/statistics.nc")["exceedance"]
    np.testing.assert_allclose(chances, stats.norm.sf(1 / (1 + T) / np.sqrt(2.4)), atol=0.01)
    assert "a total can be below the first-order index" in (tmp_path / "out/report.html").read_text()


def test_an_input_may_be_named_correlation(x):
    x = x.rename(columns={"c": "correlation"})
    assert snc.fit(x, handover(x), laws_for(x)).statistics()["input"][2] == "correlation"


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_models_of_format_1_answer_every_question(method):
    old = snc.load(ROOT / f"tests/stored/format1/{method}.nc")
    found, surrogate = old.statistics(), old._surrogate
    same = old.under(dict(zip(surrogate.names, map(replace, surrogate.laws)))).statistics()
    np.testing.assert_allclose(same["total_order"], found["total_order"], atol=0.02)
    faint = old.under(correlation=[(*surrogate.names[:2], 1e-3)]).statistics()
    np.testing.assert_allclose(faint["aggregated_shapley"], found["aggregated_shapley"], atol=0.02)
    median = old.quantiles(0.5, at={"t": [0.33]})[0]
    assert old.exceedance(median, at={"t": [0.33]}).item() == pytest.approx(0.5, abs=0.01)
    effect = old.effects()["effect"]
    assert (effect.min("level") <= found["mean"] + 1e-9).all() and (
        found["mean"] <= effect.max("level") + 1e-9
    ).all()
