"""The columns and the rows that no variable has used, and whether leaving them out can mislead."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from snc.base.errors import InputError, listing
from snc.base.names import RUN_ID, STEP, name_and_unit
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.measured.cells import words_of
from snc.entry.layouts.measured.keys import ERROR, MeasuredColumns
from snc.entry.layouts.measured.rows import Measured
from snc.entry.layouts.measured.sheets import Sheet

REPLICATE = re.compile(r"(?i)(rep|replicate|repeat|repetition|trial|sample|dataset)[ _.]?(id|no|number)?")
# The columns of PEtab's table of measurements that change what a row means, in its versions 1 and 2.
CONDITIONS = ("simulationConditionId", "preequilibrationConditionId", "experimentId")
PARAMETERS = "observableParameters"


def account_for_the_rest(
    sheets: list[Sheet],
    layouts: Mapping[str, MeasuredColumns],
    measured: Mapping[str, Measured],
    clues: Clues,
) -> None:
    used = {name for layout in layouts.values() for name in layout.used}
    for name, layout in layouts.items():
        others = [column for column in layout.sheet.columns if column not in used]
        _check_petab(layout, others, clues)
        _check_repeats(layout, measured[name], others, clues)
    for column in {layout.picked[0] for layout in layouts.values() if layout.picked}:
        picking = [layout for layout in layouts.values() if layout.picked and layout.picked[0] == column]
        words = picking[0].sheet.columns[column].astype(str)
        if len(
            rest := words[
                ~np.isin(words, [w for layout in picking if layout.picked for w in layout.picked[1]])
            ]
        ):
            clues.findings.add("other_variables", count=len(rest), column=column, words=pd.unique(rest))
    unused = [
        name
        for sheet in sheets
        for name in sheet.columns
        if name not in used and (name in sheet.own or name not in sheet.placing or sheet.is_table)
    ]
    clues.findings.skip("unused", dict.fromkeys(name for name in unused if name != "Unnamed: 0"))
    set_already = {name for layout in layouts.values() for name in layout.known}
    for column in dict.fromkeys(unused):
        for name in (name for name in clues.known if name not in set_already):
            bare = name_and_unit(name)[0]
            if len(bare) > 2 and re.search(rf"(?i)(^|[\W_]){re.escape(bare)}($|[\W_])", column):
                clues.findings.add("nearly_an_input", column=column, name=name)


def _check_petab(layout: MeasuredColumns, others: list[str], clues: Clues) -> None:
    columns = layout.sheet.columns
    for name in (name for name in CONDITIONS if name in others):
        conditions = pd.unique(words_of(columns[name]))
        if len(conditions) > 1 and not layout.known:
            raise InputError(
                f"{clues.source} has several conditions in {name!r} ({listing(conditions)}), but does not "
                "say what each sets. Join PEtab's table of conditions to it, with a column for each input."
            )
    if PARAMETERS in others and (words_of(columns[PARAMETERS]) != "").any():
        clues.findings.add("observable_parameters", column=PARAMETERS)


def _check_repeats(layout: MeasuredColumns, measured: Measured, others: list[str], clues: Clues) -> None:
    """Values at one place count as repeats. A column that tells them apart may name a station or a dose."""
    kept = ~np.isnan(measured.values)
    places = pd.DataFrame(dict(enumerate([*measured.stamps.values(), *measured.known.values(), kept])))[kept]
    if not places.duplicated().any():
        return
    groups = places.groupby(list(places)).ngroup().to_numpy()
    for name in others:
        if any(kind.fullmatch(name_and_unit(name)[0]) for kind in (REPLICATE, RUN_ID, STEP, ERROR)):
            continue
        column = layout.sheet.columns[name]
        words = words_of(column[layout.rows][kept])
        # Another measured quantity differs from row to row too, but does not sort the rows into a few series.
        is_sorting = len(set(words)) <= len(words) / 2 or name in layout.sheet.placing
        if is_sorting and pd.Series(words).groupby(groups).nunique().max() > 1 and name not in CONDITIONS:
            clues.findings.add("taken_as_repeats", name=layout.field.name, column=name)
