"""The keys of the config, with their defaults. docs/config.md explains them."""

from typing import Annotated, Any, Literal, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from snc.reproduction.paper.networks.recipe import Recipe
from snc.workbench.simulate.plan import repeats_of
from snc.workbench.study.stages import Goal, stage_sizes

RunCount = Annotated[int, Field(ge=8, le=1_000_000)]
Tau = Annotated[float, Field(lt=1)]
Activation = Literal["gelu", "silu", "tanh"]
Names = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Methods = Annotated[list[Literal["paper", "adaptive"]], Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class Appendix(Section):
    layers: PositiveInt | None = None
    width: PositiveInt | None = None
    learning_rate: PositiveFloat = Recipe.learning_rate
    activation: Activation = cast(Activation, Recipe.activation)
    epochs: PositiveInt = Recipe.epochs
    basis_epochs: PositiveInt = Recipe.basis_epochs


class Paper(Section):
    tau: Tau = 1e-2
    degree: Annotated[int, Field(ge=1, le=12)] = 3
    max_rank: PositiveInt = 3
    recipe: Literal["fast", "appendix"] = "fast"
    appendix: Appendix = Appendix()


class Report(Section):
    weights: str | None = None
    where: dict[str, Any] = {}
    groups: dict[str, Annotated[Names, Field(min_length=1)]] = {}
    threshold: Annotated[float, Field(allow_inf_nan=False)] | None = None


def _bounds(given: Any) -> Any:
    from snc.model.uncertainty.bounds import checked_bounds

    return list(checked_bounds(given))


class Study(Section):
    methods: Methods = ["adaptive"]
    networks: Literal["auto"] | bool = "auto"
    bounds: Annotated[Any, AfterValidator(_bounds)] = None
    paper: Paper = Paper()
    report: Report = Report()


class ProblemStudy(Study):
    problem: str
    runs: RunCount
    test_runs: PositiveInt = 5000
    monte_carlo: NonNegativeInt = 0
    regression_runs: Annotated[int, Field(ge=8192)] = 2**18
    options: dict[str, Any] = {}


def _features(names: list[str]) -> list[str]:
    from snc.entry.features.catalogue import features_in

    return [feature.name for feature in features_in(names)]


def _formulas(given: dict[str, str]) -> dict[str, str]:
    from snc.entry.features.formulas import formulas_in

    return {formula.name: formula.text for formula in formulas_in(given)}


class Reading(Section):
    inputs_named: Names = []
    outputs_named: Names = []
    coordinate: Names = []
    run_id: str | None = None
    missing: list[float] = []
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
    columns: Literal["together", "separate"] | None = None
    ended: Literal["cut", "hold", "stretch"] | Annotated[float, Field(allow_inf_nan=False)] = "cut"
    meshes: Literal["follow", "fixed"] | None = None
    features: Annotated[Names, AfterValidator(_features)] = []
    along: str | None = None
    derive: Annotated[dict[str, str], AfterValidator(_formulas)] = {}

    @model_validator(mode="after")
    def _along_has_features(self) -> "Reading":
        if self.along is not None and not self.features:
            raise ValueError("along names the axis along which the features are taken, so give features too")
        return self


class Calibrate(Section):
    observed: str
    noise: Any = None
    discrepancy: bool = True
    runs: Annotated[int, Field(ge=0, le=100_000)] | None = None


class FilesStudy(Study):
    inputs: str
    outputs: str | None = None
    distributions: str | dict[str, Any] | None = None
    correlation: str | list[Any] | None = None
    read: Reading = Reading()
    calibrate: Calibrate | None = None

    @property
    def splits(self) -> bool:
        """Whether it may have several variables, each with its own folder of results."""
        return self.read.columns == "separate" or bool(self.read.features or self.read.derive)


class SimulatorStudy(Study):
    inputs: dict[str, dict[str, Any]]
    runs: RunCount
    correlation: list[Any] | None = None
    sources: list[str] | None = None
    replicates: Annotated[int, Field(ge=0, le=1_000_000)] = 0
    batch: PositiveInt = 16
    timeout: PositiveFloat = 3600
    max_failed: Annotated[float, Field(ge=0, le=1)] = 0.1
    missing: list[float] = []
    threads: PositiveInt = 1
    mem_mb: PositiveInt = 2000
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    templates: dict[str, str] = {}
    copies: Annotated[list[str], Field(alias="copy")] = []  # pydantic has a method of that name
    read: Reading = Reading()
    calibrate: Calibrate | None = None

    @property
    def further_runs(self) -> int:
        """The most that a calibration may add. By default it at most doubles the study's cost."""
        if self.calibrate is None:
            return 0
        return self.runs if self.calibrate.runs is None else self.calibrate.runs

    @property
    def codes(self) -> list[float]:
        return [*self.missing, *self.read.missing]

    @property
    def stages(self) -> list[int]:
        return stage_sizes(self.runs) if self.tolerance else [self.runs]

    @property
    def repeats(self) -> list[int]:
        return repeats_of(self.runs, self.replicates)

    @property
    def goal(self) -> Goal | None:
        return Goal(self.tolerance, self.runs, self.replicates) if self.tolerance else None


class FunctionStudy(SimulatorStudy):
    function: Annotated[str, Field(pattern=r"^.+\.py:\w+$")]


class CommandStudy(SimulatorStudy):
    command: str
    parameters: Annotated[str, Field(pattern=r"^[^/]+$")] = "parameters.json"
    output: Annotated[str, Field(pattern=r"^(\.|[^/.][^/]*(/[^/.][^/]*)*)$")] = "output.csv"
    variable: str | None = None


class Repeats(Section):
    studies: list[str]
    count: PositiveInt


class TauSweep(Section):
    study: str
    values: Annotated[list[Tau], Field(min_length=1)]


class FunctionalPce(Section):
    study: str
    degrees: Annotated[list[PositiveInt], Field(min_length=1)]


class Ablation(Section):
    study: str
    runs: Annotated[list[RunCount], Field(min_length=1)]
    count: PositiveInt


class Tune(Section):
    studies: list[str]
    layers: list[PositiveInt]
    widths: list[PositiveInt]
    learning_rates: list[PositiveFloat]
    activations: list[Activation]
    taus: list[Tau]
    validation_runs: PositiveInt = 300
    tolerance: Annotated[float, Field(ge=0)] = 0.1


class Experiments(Section):
    repeats: Repeats | None = None
    tau: TauSweep | None = None
    functional_pce: FunctionalPce | None = None
    ablation: Ablation | None = None
    tune: Tune | None = None


class Settings(Section):
    studies: Annotated[dict[str, Any], Field(min_length=1)]
    experiments: Experiments = Experiments()
    data: str = "data"
    results: str = "results"
    seed: NonNegativeInt = 0
    retries: NonNegativeInt = 0
    bases_per_job: PositiveInt = 32
    samples_per_shard: PositiveInt = 2**16
