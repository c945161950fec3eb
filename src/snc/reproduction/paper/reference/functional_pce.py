"""The paper's comparison: one polynomial chaos in the inputs and the coordinate together."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.linalg import qr_multiply, solve_triangular

from snc.base.design.laws import Law, uniform
from snc.model.expansion.functions import polynomials
from snc.model.expansion.products import ProductBasis, of_degree
from snc.reproduction.paper.reference.fields import chaos_fields, layout_of


def functional_pce(ensemble: xr.Dataset, laws: Sequence[Law], degrees: Sequence[int]) -> xr.Dataset:
    """Least squares over all runs and points, for each total degree, and the statistics of its coefficients.

    With the polynomials in x made orthonormal on the grid, the one large problem falls apart: the
    part of degree k in x is a regression on the terms of degree p − k or less in the inputs.
    """
    outputs, top = ensemble["outputs"], max(degrees)
    x = outputs[outputs.dims[1]].values
    in_x = np.linalg.qr(polynomials(uniform(x[0], x[-1]), top)(x).T)[0]
    terms = of_degree(len(laws), *range(top + 1))
    basis = ProductBasis(tuple(polynomials(law, top) for law in laws), terms)
    projected, triangle = qr_multiply(basis(ensemble["inputs"].values).T, (outputs.values @ in_x).T)
    by_degree = []
    for degree in degrees:
        sizes = [int(np.sum(terms.sum(axis=1) <= degree - k)) for k in range(degree + 1)]
        coefficients = np.zeros((len(terms), len(x)))
        for k, size in enumerate(sizes):
            coefficients[:size] += np.outer(
                solve_triangular(triangle[:size, :size], projected[k, :size]), in_x[:, k]
            )
        by_degree.append(chaos_fields(layout_of(ensemble), terms, coefficients).assign(terms=sum(sizes)))
    return xr.concat(by_degree, "degree").assign_coords(degree=list(degrees))
