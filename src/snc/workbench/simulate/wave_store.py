"""The store of a calibration's further runs."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from snc.entry.layouts.options import FurtherReading, Reading
from snc.workbench.simulate.record import RunRecord
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.store import RunStore
from snc.workbench.simulate.waves import FIRST_FURTHER, read_plan


@dataclass(frozen=True)
class WaveStore(RunStore):
    """The first `runs` of the plan. The design has shown that the simulator is set up well, so any of these
    may fail without stopping the study. `modelled` names the variables that have a model."""

    modelled: tuple[str, ...] = ()

    @cached_property
    def ids(self) -> list[int]:
        return list(range(FIRST_FURTHER, FIRST_FURTHER + self.runs))

    def inputs_of(self, run: int) -> dict[str, Any]:
        return self._planned[run - FIRST_FURTHER]

    @cached_property
    def _planned(self) -> list[dict[str, Any]]:
        return [inputs for wave in read_plan(self.root) for inputs in wave]

    def _reading(self) -> Reading:
        return FurtherReading(**vars(super()._reading()), modelled=self.modelled)

    def _is_proven(self, records: dict[int, RunRecord]) -> bool:
        return True

    def _stop_if_hopeless(self) -> None:
        pass

    def _stop_if_unusable(self) -> None:
        pass


def open_wave_store(simulator: dict[str, Any], root: str, runs: int, retries: int) -> WaveStore:
    return WaveStore(Simulator(**simulator), Path(root), runs, 1.0, retries)
