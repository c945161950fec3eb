"""snc and its peers behind one interface: runs in; a predictor and first-order indices out.

Each peer is set up as a careful user would. `limit` is a time in seconds after which a peer tries no
higher degree and keeps its best so far.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from math import comb
from time import perf_counter

import chaospy
import numpy as np
import openturns as ot
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import snc
from snc.base.arrays import Array
from snc.base.design.laws import Continuous
from snc.base.design.sampling import sobol_design
from snc.model.expansion.functions import polynomials
from snc.model.expansion.products import ProductBasis, of_degree

Laws = Sequence[Continuous]
# The indices (inputs, points) come on request, so that their cost can be left out where they are not scored.
Fitted = tuple[Callable[[Array], Array], Callable[[], Array]]
ot.Log.Show(ot.Log.NONE)


def ours(laws: Laws, x: Array, y: Array, limit: float, real: bool, networks: bool | str = False) -> Fitted:
    model = snc.fit(x, y, list(laws), networks=networks)
    return lambda new: model.predict(new).values, lambda: model.statistics()["first_order"].values


def least_squares_pce(laws: Laws, x: Array, y: Array, limit: float, real: bool) -> Fitted:
    """One chaos for all points, its total degree chosen by leave-one-out."""
    best = None
    for degree in _degrees(len(laws), min(len(x) - 1, 3000), limit):
        basis = ProductBasis(
            tuple(polynomials(law, degree) for law in laws), of_degree(len(laws), *range(degree + 1))
        )
        q, r = np.linalg.qr(basis(x).T)
        error = np.sum(((y - q @ (q.T @ y)) / (1 - np.sum(q**2, axis=1))[:, None]) ** 2)
        if best is None or error < best[0]:
            best = error, basis, np.linalg.solve(r, q.T @ y)
    _, basis, coefficients = best
    return lambda new: basis(new).T @ coefficients, lambda: _chaos_indices(basis.terms, coefficients)


def chaospy_pce(laws: Laws, x: Array, y: Array, limit: float, real: bool) -> Fitted:
    """Point collocation on 16 principal components, with at least two runs for each term."""
    joint = chaospy.J(
        *(
            chaospy.Normal(law.loc, law.scale) if law.family == "norm" else chaospy.Uniform(*law.support)
            for law in laws
        )
    )
    degree = max(_degrees(len(laws), min(len(x) // 2, 600), limit), default=1)
    expansion = chaospy.generate_expansion(degree, joint, normed=True)
    mean, scores, modes = _components(y, 16)
    model, coefficients = chaospy.fit_regression(expansion, x.T.copy(), scores, retall=1)
    terms = np.array(
        [polynomial.exponents[np.array(polynomial.coefficients) != 0].max(axis=0) for polynomial in expansion]
    )
    return (
        lambda new: mean + model(*new.T.copy()).T @ modes,
        lambda: _chaos_indices(terms, coefficients @ modes),
    )


def openturns_lars(laws: Laws, x: Array, y: Array, limit: float, real: bool) -> Fitted:
    """A LARS chaos for each principal component; q-norm 0.75; the degree by corrected leave-one-out.

    Its own FieldFunctionalChaosSobolIndices does not weight the components by variance, so it is not used.
    """
    marginals = [
        ot.Normal(law.loc, law.scale) if law.family == "norm" else ot.Uniform(*law.support) for law in laws
    ]
    joint, order = ot.JointDistribution(marginals), ot.HyperbolicAnisotropicEnumerateFunction(len(laws), 0.75)
    basis = ot.OrthogonalProductPolynomialFactory(
        [ot.StandardDistributionPolynomialFactory(m) for m in marginals], order
    )
    mean, scores, modes = _components(y, 8 if real else 16)
    best, start = {}, perf_counter()
    for degree in range(1, 21):
        size = order.getBasisSizeFromTotalDegree(degree)
        if size > (400 if real else 600) or perf_counter() - start > limit:
            break
        for k, score in enumerate(scores.T):
            selection = ot.LeastSquaresStrategy(
                ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
            )
            algorithm = ot.FunctionalChaosAlgorithm(
                x, score[:, None], joint, ot.FixedStrategy(basis, size), selection
            )
            algorithm.run()
            result = algorithm.getResult()
            error = min(result.getErrorHistory())
            if k not in best or error < best[k][0]:
                best[k] = error, result
    results = [result for _, result in best.values()]

    def indices() -> Array:
        used = sorted({0, *(i for result in results for i in result.getIndices())})
        coefficients = np.zeros((len(used), len(results)))
        for k, result in enumerate(results):
            coefficients[np.searchsorted(used, list(result.getIndices())), k] = np.ravel(
                result.getCoefficients()
            )
        return _chaos_indices(np.array([list(order(i)) for i in used]), coefficients @ modes)

    return (
        lambda new: mean + np.hstack([np.array(result.getMetaModel()(new)) for result in results]) @ modes,
        indices,
    )


def kriged_components(
    x: Array, y: Array, most: int, starts: Sequence[float] = (3,)
) -> tuple[Array, Array, Callable[[Array], Array]]:
    """The mean, the modes, and a predictor of their scores.

    The lengths start at each of `starts` standard deviations. Up to 200 runs, 8 random starts follow.
    """
    mean, scores, modes = _components(y, most)
    regressor = {"normalize_y": True, "n_restarts_optimizer": 8 * (len(x) <= 200), "random_state": 0}

    def fitted(score: Array, start: float) -> GaussianProcessRegressor:
        kernel = ConstantKernel() * Matern(start * x.std(axis=0), nu=2.5) + WhiteKernel(1e-2, (1e-10, 10))
        return GaussianProcessRegressor(kernel, **regressor).fit(x, score)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # lengths at their bounds
        processes = [
            max((fitted(score, start) for start in starts), key=lambda gp: gp.log_marginal_likelihood_value_)
            for score in scores.T
        ]
    return mean, modes, lambda new: np.column_stack([process.predict(new) for process in processes])


def gaussian_process(laws: Laws, x: Array, y: Array, limit: float, real: bool, components: int = 8) -> Fitted:
    """Matérn-5/2 with a length for each input, on principal components."""
    mean, modes, predict_scores = kriged_components(x, y, components)

    def indices() -> Array:
        """Saltelli's estimator on the surrogate, with 8192 samples."""
        a, b = np.split(sobol_design([*laws, *laws], 8192, 1), 2, axis=1)
        at_a, at_b = predict_scores(a), predict_scores(b)
        at_b_centred = at_b - at_b.mean(axis=0)
        mixed = (predict_scores(np.where(np.arange(len(laws)) == i, b, a)) - at_a for i in range(len(laws)))
        partial = np.array(
            [np.sum(at_b_centred.T @ change / len(a) @ modes * modes, axis=0) for change in mixed]
        )
        return partial / np.maximum(
            np.sum(np.atleast_2d(np.cov(np.vstack([at_a, at_b]).T)) @ modes * modes, axis=0), 1e-300
        )

    return lambda new: mean + predict_scores(new) @ modes, indices


def _degrees(inputs: int, most_terms: int, limit: float) -> Iterator[int]:
    start = perf_counter()
    for degree in count(1):
        if degree > 20 or comb(inputs + degree, degree) > most_terms or perf_counter() - start > limit:
            return
        yield degree


def _components(y: Array, most: int) -> tuple[Array, Array, Array]:
    u, s, vt = np.linalg.svd(y - y.mean(axis=0), full_matrices=False)
    kept = min(most, int(np.sum(s > 1e-10 * s[0])))
    return y.mean(axis=0), u[:, :kept] * s[:kept], vt[:kept]


def _chaos_indices(terms: Array, coefficients: Array) -> Array:
    support, energy = terms > 0, coefficients**2
    alone = support & (support.sum(axis=1) == 1)[:, None]
    return alone.T @ energy / np.maximum(support.any(axis=1) @ energy, 1e-300)


CONTESTANTS = {
    "snc": ours,
    "OpenTURNS": openturns_lars,
    "chaospy": chaospy_pce,
    "GP": gaussian_process,
    "LS-PCE": least_squares_pce,
}
