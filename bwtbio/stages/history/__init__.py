"""The history of nucleotides that outlives a window, and the `history` stage, which copies from it.

`store` holds the bases. `search` finds matches, with `seeds` and `room`; `tokens` writes them; `matches` and
`trace` undo them, whole or in `pieces`.
"""
