"""Measurements, with the models as the clue. Unlike a run's values, they may lie anywhere and may repeat.

`sheets` lays any contents out as rows. `keys` and `layout` infer what each column is, and `rows` applies
that: `cells` reads the values, `places` and `unplaced` the coordinates, and `periods` and `means` any
intervals. `others` accounts for what is left.
"""
