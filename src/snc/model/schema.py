"""The entries of a model file, for each format number.

The names in a file are fixed here, so classes and their attributes can be renamed or moved freely. A released
schema never changes what it reads: when a class changes, its old entry gets a function to build it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from snc.base.design.laws import Continuous, Discrete, Tabulated
from snc.base.field.geometry import Coordinate, Field
from snc.base.field.realisations import Realisations
from snc.base.findings import Finding
from snc.base.findings.stored import from_sentences
from snc.model import anchored
from snc.model.examples import Examples, Smaller
from snc.model.expansion.expansion import Expansion
from snc.model.expansion.functions import Contrasts, Functions, OfRealisations
from snc.model.expansion.interpolation import OffGrid
from snc.model.expansion.network_basis import NetworkBasis, NetworkComponent
from snc.model.expansion.perceptron import Perceptron
from snc.model.expansion.products import ProductBasis
from snc.model.held_out import HeldOut, Noise
from snc.model.predictors.aligned import Aligned
from snc.model.predictors.bounded import Clipped, Link, Linked
from snc.model.predictors.field_inputs.components import FieldKriging, ModeGroup, OnComponents
from snc.model.predictors.field_inputs.convolution import Baseline, Convolutional, MeanOfNetworks, Patches
from snc.model.predictors.field_inputs.encoding import Encoder, Scale, View
from snc.model.predictors.field_inputs.over_fields import OverFields
from snc.model.predictors.kriging import Kriging
from snc.model.predictors.mixture import Mixture
from snc.model.predictors.moving_parts import MovingParts
from snc.model.predictors.neural_field import NeuralField
from snc.model.predictors.recoded import Recoded
from snc.model.predictors.remainder import Remainder, Truncation
from snc.model.surrogate import Motion, Record, Surrogate, Uncertainty


class Entry(NamedTuple):
    """`keys` maps each key in the file to the attribute that is written, and to the argument of `build`."""

    build: Callable[..., Any]
    keys: dict[str, str]


def _entry(build: Callable[..., Any], *keys: str) -> Entry:
    """Each word is a key, or `key:attribute` where the two differ."""
    return Entry(build, {word.split(":")[0]: word.split(":")[-1] for word in " ".join(keys).split()})


def _with_sentences(notes: Any, warnings: Any, dropped: Any, **rest: Any) -> Record:
    return Record(findings=tuple(from_sentences(notes, warnings, dropped)), **rest)


def _without_terms(
    error_scatter: float, jump_error: float, misplacement: float = 1.0, **_: Any
) -> Uncertainty:
    """Formats 1 to 3 also hold each coefficient's variance, which the limits do not need."""
    return Uncertainty(error_scatter, jump_error, misplacement)


FORMAT_1 = {
    "Continuous": _entry(Continuous, "family shapes loc scale"),
    "Discrete": _entry(Discrete, "values weights labels"),
    "Tabulated": _entry(Tabulated, "scores values"),
    "Contrasts": _entry(Contrasts, "law table"),
    "Functions": _entry(Functions, "law variable alpha beta pole with_value units mix"),
    "ProductBasis": _entry(ProductBasis, "inputs terms"),
    "Perceptron": _entry(Perceptron, "layers activation"),
    "NetworkComponent": _entry(NetworkComponent, "inputs networks offset knots means mix"),
    "NetworkBasis": _entry(NetworkBasis, "inputs components"),
    "Expansion": _entry(Expansion, "basis weights mean modes varies"),
    "Coordinate": _entry(Coordinate, "dims values attrs"),
    "Field": _entry(Field, "name dims shape coords attrs mesh"),
    "OffGrid": _entry(OffGrid, "method error network"),
    "Uncertainty": _entry(
        _without_terms,
        "covariance error_scatter",
        "spread:variance hidden:truncation inflation:optimism placement:jump_error",
    ),
    "Record": _entry(
        _with_sentences, "runs held_out_runs error observed assumed notes warnings dropped provenance"
    ),
    "Surrogate": _entry(Surrogate, "method names field expansion unexplained uncertainty off_grid record"),
}
FORMAT_2 = FORMAT_1 | {
    "Kriging": _entry(Kriging, "bases centres lengths weights mean modes"),
    "NeuralField": _entry(NeuralField, "bases positions waves layers offset scale shift"),
    "Link": _entry(Link, "sign fraction shift"),
    "Linked": _entry(Linked, "inner link ceiling"),
    "Clipped": _entry(Clipped, "inner bounds"),
    "Recoded": _entry(Recoded, "inner codes"),
    "Examples": _entry(Examples, "points band some simulated predicted inputs"),
    "Smaller": _entry(Smaller, "runs unexplained totals"),
    "Mixture": _entry(Mixture, "members weights classes"),
    "Anchors": _entry(anchored.Anchors, "points nearest scale"),
    "Remainder": _entry(dict, "anchors order share variance shapley total"),
    "Uncertainty": _entry(
        _without_terms,
        "variance truncation optimism covariance error_scatter jump_error misplacement unassigned",
    ),
    "Record": _entry(
        _with_sentences, *FORMAT_1["Record"].keys, "families:clusters estimators design examples smaller"
    ),
    "Surrogate": _entry(
        anchored.surrogate,
        *FORMAT_1["Surrogate"].keys,
        "bounds predictor remainder correlation correlation_error margin source changed",
    ),
}
FORMAT_3 = FORMAT_2 | {
    "Aligned": _entry(Aligned, "timing shape power places channels"),
    "MovingParts": _entry(MovingParts, "basis weights splines places offset scale"),
    "Remainder": _entry(dict, *FORMAT_2["Remainder"].keys, "effort"),
    "HeldOut": _entry(dict, "anchors design errors families:clusters final noise farthest"),
    "Noise": _entry(Noise, "variance error error_of_rest"),
    "Surrogate": _entry(anchored.surrogate, *FORMAT_2["Surrogate"].keys, "held_out stated"),
    "Finding": _entry(Finding, "code facts sentence warns told"),
    "Record": _entry(
        Record,
        "runs held_out_runs error observed assumed findings provenance",
        "families:clusters estimators design examples smaller",
    ),
}
FORMAT_4 = {name: entry for name, entry in FORMAT_3.items() if name != "Anchors"} | {
    "Remainder": _entry(
        Remainder, "order share variance shapley total projected walks truncation slack alone"
    ),
    "Uncertainty": _entry(Uncertainty, "error_scatter jump_error misplacement"),
    "Truncation": _entry(Truncation, "variance alone shapley total"),
    "HeldOut": _entry(HeldOut, "points shares design errors clusters concentration final noise farthest"),
    "Surrogate": _entry(Surrogate, *FORMAT_3["Surrogate"].keys, "motion levels"),
    "Examples": _entry(Examples, *FORMAT_2["Examples"].keys, "whole"),
    "Motion": _entry(Motion, "scores modes error"),
    "Realisations": _entry(Realisations, "values weights labels samples field"),
    "OfRealisations": _entry(OfRealisations, "law table"),
    "Scale": _entry(Scale, "points mean unit floor"),
    "View": _entry(View, "owner scale projection cells"),
    "Encoder": _entry(Encoder, "plain laws views"),
    "FieldKriging": _entry(FieldKriging, "bases centres groups mean modes"),
    "ModeGroup": _entry(ModeGroup, "plain linear together joint scales weights"),
    "OnComponents": _entry(OnComponents, "inner picks offset reach"),
    "Patches": _entry(Patches, "owners scales shape sides patch slot"),
    "Baseline": _entry(Baseline, "process kept"),
    "Convolutional": _entry(Convolutional, "patches baseline stem down up perceptron head gain linear"),
    "MeanOfNetworks": _entry(MeanOfNetworks, "members"),
    "OverFields": _entry(OverFields, "encoder members weights folds fold_of"),
}
SCHEMAS = {1: FORMAT_1, 2: FORMAT_2, 3: FORMAT_3, 4: FORMAT_4}
FORMAT = max(SCHEMAS)
