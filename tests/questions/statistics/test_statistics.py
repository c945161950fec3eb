import numpy as np
import pytest
import xarray as xr
from conftest import T, curves, handover, laws_for, uniform_inputs

import snc


def random_study(seed):
    """A smooth response with interactions, on few runs, and with noise for odd seeds."""
    rng = np.random.default_rng(seed)
    x = uniform_inputs("abcd", 90, seed)
    y = np.exp(
        x.to_numpy() @ (0.5 * rng.standard_normal((4, 3)) * [[1], [0.7], [0.4], [0.1]])
    ) @ rng.standard_normal((3, 21))
    return x, y + 0.1 * (seed % 2) * y.std(axis=0) * rng.standard_normal(y.shape)


@pytest.fixture(scope="module", params=range(4))
def study(request):
    x, y = random_study(request.param)
    return x, y, snc.fit(x, curves(y), laws_for(x))


def test_indices_are_ordered_and_add_up(study):
    s = study[2].statistics()
    chain = [0, s["first_order"], s["shapley"], s["total_order"], 1]
    assert all((low <= high).all() for low, high in zip(chain, chain[1:]))
    np.testing.assert_allclose(s["shapley"].sum("input") + s["unexplained"], 1, atol=1e-12)
    assert (
        s["first_order"].sum("input") + s["second_order"].sum("pair") + s["unexplained"] <= 1 + 1e-12
    ).all()
    for name in ("first_order", "total_order", "aggregated_first_order", "aggregated_total_order"):
        assert ((s[f"{name}_lower"] <= s[name]) & (s[name] <= s[f"{name}_upper"])).all()
    unexplained = (s["unexplained"] * s["variance"]).integrate("t") / s["variance"].integrate("t")
    assert study[2].terms["share"].sum() + unexplained == pytest.approx(1)


def test_order_and_units_change_no_index(study):
    x, y, model = study
    rows, scale, shift = (
        np.random.default_rng(0).permutation(len(x)),
        [1e-6, 3.0, 1e4, 0.2],
        [2e-6, -7, 0, 100],
    )
    laws = {
        n: {"distribution": "uniform", "low": b - a, "high": b + a}
        for n, a, b in zip(x.columns, scale, shift)
    }
    changed = snc.fit((x * scale + shift).iloc[rows, ::-1], curves(-2e5 * y[rows] + 3e5), laws).statistics()
    for name in ("first_order", "total_order", "aggregated_total_order"):
        np.testing.assert_allclose(
            changed[name].sel(input=list(x.columns)), model.statistics()[name], atol=1e-6
        )


def test_sampling_the_surrogate_gives_its_statistics(study):
    x, _, model = study
    s, both = model.statistics(), snc.sample(list(laws_for(x).values()) * 2, 2**13).to_numpy()
    a, b = both[:, :4], both[:, 4:]
    at_a = model.predict(a).values
    np.testing.assert_allclose(at_a.mean(axis=0), s["mean"], atol=3e-3 * at_a.std(axis=0).max())
    np.testing.assert_allclose(at_a.var(axis=0), s["variance"] * (1 - s["unexplained"]), rtol=0.02)
    for i in range(4):
        total = np.mean((model.predict(np.where(np.arange(4) == i, b, a)).values - at_a) ** 2, axis=0) / 2
        np.testing.assert_allclose(total / s["variance"], s["total_order"][i], atol=0.02)


def test_interactions_of_every_order(x):
    # The variances are 1/3, 1/9 and 1/27: 9, 3 and 1 thirteenths.
    model = snc.fit(x, x["a"] + x["a"] * x["b"] + x["a"] * x["b"] * x["c"], laws_for(x))
    s = model.statistics()
    np.testing.assert_allclose(13 * s["first_order"], [9, 0, 0], atol=1e-9)
    np.testing.assert_allclose(13 * s["total_order"], [13, 4, 1], atol=1e-9)
    np.testing.assert_allclose(13 * s["shapley"], [9 + 3 / 2 + 1 / 3, 3 / 2 + 1 / 3, 1 / 3], atol=1e-9)
    assert s["second_order"].to_series().to_dict() == pytest.approx({"a:b": 3 / 13})
    grouped = model.statistics(groups={"ab": ["b", "a"]})
    assert list(grouped["input"].values) == ["ab", "c"]
    np.testing.assert_allclose(13 * grouped["first_order"], [12, 0], atol=1e-9)
    assert grouped["second_order"].to_series().to_dict() == pytest.approx({"ab:c": 1 / 13})


@pytest.fixture(scope="module")
def model():
    x = uniform_inputs()
    return snc.fit(x, curves(handover(x)), laws_for(x))


def test_windows_and_weights(model):
    early = T <= 0.5
    share = np.trapezoid((1 - T[early]) ** 2) / np.trapezoid((1 - T[early]) ** 2 + T[early] ** 2)
    assert model.statistics(where={"t": slice(0, 0.5)})["aggregated_first_order"][0] == pytest.approx(share)
    assert model.statistics(where={"t": 0.25})["aggregated_first_order"][0] == pytest.approx(0.9)
    for weights in (T**2, xr.DataArray(T**2, {"t": T})[::-1]):
        expected = T**2 @ (1 - T) ** 2 / (T**2 @ ((1 - T) ** 2 + T**2))
        assert model.statistics(weights=weights)["aggregated_first_order"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"g": ["a", "z"]}}, "'z'"),
        ({"groups": {"g": ["a"], "h": ["a"]}}, "two groups"),
        ({"groups": {"b": ["a"]}}, "name of an input"),
        ({"where": {"time": slice(0, 1)}}, "'time'"),
        ({"where": {"t": slice(2, 3)}}, "no point"),
        ({"weights": np.ones(4)}, "do not fit"),
        ({"weights": -T}, "not negative"),
        ({"at": {"t": [1.1]}}, "outside the domain"),
        ({"at": {"x": [0.5]}}, "'x'"),
    ],
)
def test_bad_requests_are_refused(model, options, message):
    with pytest.raises(snc.InputError, match=message):
        model.statistics(**options)
