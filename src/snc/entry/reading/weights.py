"""A weight for each point of a field, from a file. It is read as one run is, with the field as a clue."""

from dataclasses import replace

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.field.geometry import Field
from snc.entry.formats.contents import Table, names_in
from snc.entry.formats.readers import file_of
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.door import variables_in
from snc.entry.layouts.onto_field import onto_field
from snc.entry.layouts.options import Reading
from snc.entry.reading.files import contents_of


def read_weights(source: str, field: Field, options: Reading) -> Array:
    """`source` is FILE or FILE::NAME. Of the `options`, only those for text apply to this file too."""
    clues = Clues(Reading(encoding=options.encoding, decimal=options.decimal), source, field=field)
    contents, part = contents_of(source, clues.options, clues.findings), file_of(source)[1]
    if part in names_in(contents):
        clues = replace(clues, options=replace(clues.options, outputs_named=(str(part),)))
    variables, in_table = variables_in(contents, None, (), clues), isinstance(contents, Table)
    if len(variables) != 1:
        kind = "COLUMN" if in_table else "VARIABLE"
        raise InputError(f"{source} holds {listing(variables)}: name the weights as {source}::{kind}.")
    (weights,) = variables.values()
    return onto_field(weights.values[0], field, source, in_table)
