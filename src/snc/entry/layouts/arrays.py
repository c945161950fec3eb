"""The output variables of a file of arrays, such as netCDF, that holds all the runs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing
from snc.base.names import BOOKKEEPING, RUN_ID, UNNAMED
from snc.base.shapes.transfer import OWN_MESH
from snc.entry.formats.contents import is_unnamed
from snc.entry.layouts.clues import Clues, Outputs
from snc.entry.layouts.coordinates import Coordinates, in_parts
from snc.entry.layouts.inputs import INPUTS
from snc.entry.layouts.orientation import RunAxis, by_evidence, says_runs_first
from snc.entry.layouts.picking import named_columns
from snc.entry.layouts.run_ids import LIKELY_ID, numbers_rows


@dataclass(frozen=True)
class Arrays:
    """Which arrays are outputs, and along which of its `axes` each has the runs.

    `labels` are vectors that go with the outputs, such as run ids. If the inputs are in the same file,
    `input_dims` has their axis of runs. `swapped` arrays are square and have no names for their axes, so the
    axis of the runs was chosen from their values.
    """

    axes: dict[Hashable, RunAxis]
    coordinates: Coordinates
    labels: tuple[Hashable, ...]
    input_dims: tuple[Hashable, ...]
    swapped: dict[Hashable, Hashable]

    @staticmethod
    def infer(
        contents: xr.Dataset, input_dims: Sequence[Hashable], inputs: pd.DataFrame, clues: Clues
    ) -> "Arrays":
        """`contents` are without the inputs."""
        names, contents = list(contents.variables), in_parts(contents)
        fitting = [dim for dim, size in contents.sizes.items() if size == len(inputs)]
        named = [dim for dim in contents.dims if RUN_ID.fullmatch(str(dim)) or dim == inputs.index.name]
        coordinates = Coordinates.infer(contents, clues, input_dims or named or sorted(fitting, key=str)[:1])
        placed = coordinates.apply(contents)
        wanted = named_columns(clues.options.outputs_named, placed, clues.source)
        wanted = wanted or _with_runs(placed, inputs, input_dims, clues)
        if not wanted:
            raise InputError(
                f"None of {listing(names)} in {clues.source} has the runs. Pick outputs with --outputs."
            )
        axes = {dim for name in wanted for dim in placed.variables[name].dims}
        vectors = {n: v for n, v in placed.data_vars.variables.items() if n not in wanted and v.ndim == 1}
        # Along an axis without a name, only its length ties a vector of numbers to the outputs.
        loose = [
            n
            for n, v in vectors.items()
            if is_unnamed(v) and v.dtype.kind in "iuf" and v.dims[0] not in fitting
        ]
        clues.findings.skip("loose_vectors", [name for name in loose if vectors[name].dims[0] in axes])
        swapped = {}
        for name in wanted:
            equal = [d for d in contents[name].dims if d in fitting and str(d).startswith(UNNAMED)]
            if len(equal) > 1:
                dim = by_evidence(contents[name], equal, inputs, clues, says_runs_first(clues))
                swapped[name] = dim
        layout = Arrays(
            {}, coordinates, tuple(n for n in vectors if n not in loose), tuple(input_dims), swapped
        )
        placed, certain = (
            layout._placed(contents),
            {*input_dims, *(f"{UNNAMED}{len(inputs)}" for _ in swapped)},
        )
        for name in wanted:
            dims = placed[name].dims
            sure = [RunAxis(dim, k) for k, dim in enumerate(dims) if dim in certain]
            layout.axes[name] = sure[0] if sure else RunAxis.infer(placed[name], inputs, clues)
        return layout

    def _placed(self, contents: xr.Dataset) -> xr.Dataset:
        for name, dim in self.swapped.items():
            variable, first = contents.variables[name].copy(deep=False), str(dim).rstrip("_")
            variable.dims = tuple({dim: first, first: dim}.get(other, other) for other in variable.dims)
            contents = contents.assign({name: variable})
        contents = self.coordinates.apply(contents).set_coords(self.labels)
        # In one file, the runs are in one order.
        return contents.drop_vars(
            [
                name
                for name, c in contents.coords.items()
                if c.dims == self.input_dims != () and name != OWN_MESH
            ]
        )

    def apply(self, contents: xr.Dataset, clues: Clues) -> Outputs:
        placed = self._placed(in_parts(contents))
        return {
            str(name) or "output": axis.apply(placed[name].rename(name or None), clues)
            for name, axis in self.axes.items()
        }

    @property
    def used(self) -> list[Hashable]:
        whole = [str(name).removesuffix(".real") for name in self.axes]
        return [*self.axes, *whole, *self.coordinates.names, *self.labels]

    def __str__(self) -> str:
        places = dict.fromkeys(axis.place + 1 for axis in self.axes.values())
        return f"output arrays with the runs along axis {listing(places)}"


def _with_runs(
    contents: xr.Dataset, inputs: pd.DataFrame, input_dims: Sequence[Hashable], clues: Clues
) -> list[Hashable]:
    """The variables along the runs, but for ids, bookkeeping and copies of the inputs."""

    def has_runs(name: Hashable, variable: xr.Variable) -> bool:
        named = any(RUN_ID.fullmatch(str(dim)) or dim in input_dims for dim in variable.dims)
        is_data = variable.dtype.kind in "biuf" and not RUN_ID.fullmatch(str(name))
        is_alone = len(contents) == 1 and clues.one_variable
        return name == "" or is_alone or (is_data and (named or len(inputs) in variable.shape))

    def is_other(name: Hashable) -> bool:
        if contents[name].ndim > 1:
            return not input_dims and str(name).lower() in INPUTS
        by_name = any(kind.fullmatch(str(name)) for kind in (LIKELY_ID, BOOKKEEPING))
        counts = numbers_rows(pd.Series(contents[name].values), len(inputs))
        return by_name or counts or name in (*inputs, clues.options.run_id)

    along_runs = [name for name, variable in contents.data_vars.variables.items() if has_runs(name, variable)]
    wanted = [name for name in along_runs if not is_other(name)] or along_runs
    clues.findings.skip("not_outputs", [name for name in along_runs if name not in wanted])
    return wanted
