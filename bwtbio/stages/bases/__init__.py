"""What the stages that copy bases share: `repeats`, `history` and `consensus`.

A match is one of the `rows`, and copies along one of the `diagonals`. The history, which outlives a window,
is kept by `store`; `room` places new bases in it, `seeds` indexes them, and `parcels` reads parts of it back.
"""
