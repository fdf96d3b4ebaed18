"""The history of nucleotides that outlives a window, and the `history` stage, which copies from it.

`store` holds the bases, `room` places them and `seeds` indexes them. `search` finds matches, and `tokens`
writes them. `matches` and `trace` undo them, whole or in `pieces`.
"""
