"""The sentences of the file readers, in the forms that `sentences` describes."""

FORMAT_NOTES = {
    "windows_1252": "{file} was read as Windows-1252. If names look wrong, give --encoding.",
    "header_of_numbers": "The first row of {file} was taken as its header (--header overrides this).",
    "names_in_comment": "The columns of {file} were named after a comment above them: {names}.",
    "thousands": "In {file}, {cell!r} was read as {number}. If its mark is a decimal one, give --decimal.",
    "totals": "The last row of {file} sums up the others, and was skipped.",
    "closing_line": "A closing line of {file} was skipped: {line!r}.",
    "messages": "Messages such as {line!r} were passed over in {file}.",
    "far_row": "Row {row} of {file}, far below the table, was skipped.",
    "gap_or_label": "{word!r} is frequent among the labels of {column!r}, and was taken as one. If it marks "
    "a gap, state the categories in the distributions.",
    "unwritten": "{count} places along {dim!r} in {file} were never written.",
    "matlab_objects": "MATLAB objects such as tables cannot be read ({unused}): save them as matrices or as "
    "CSV.",
    "parameters": "Left out, as they are parameters that do not change in time: {unused}.",
    "on_boundary": "Left out, as they lie only on the mesh's boundary: {unused}. FILE::NAME picks a patch.",
    "moving_mesh": "The nodes of {file} move in time. The values follow them, and are placed and weighted as "
    "at the first time.",
    "seams": "The pieces of {file} disagree about {name!r} at nodes that they share, so each keeps its own.",
    "numbered_steps": "The files of the steps state no times, so the numbers in their names were taken.",
    "steady_case": "The OpenFOAM case {file} is steady, so only its last iteration was read.",
    "no_modflow_grid": "No grid file (.grb) beside {file} gives its cells' places and sizes, so they are "
    "numbered, and weigh the same.",
    "rotated_grid": "The grid of {file} is rotated: x and y run along its rows and columns, from its corner.",
    "no_year": "The dates of {file} have no year, so they were taken to start in {year}.",
    "new_years": "The dates of {file} go back {count:time}, and each was taken for a new year. If those are "
    "design days, keep them out of the aggregated indices with --where.",
}
