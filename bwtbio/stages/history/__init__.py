"""The `history` stage, which copies from the nucleotides of earlier windows.

`search` finds matches, on all threads in `waves`; `tokens` writes them and `matches` undoes them.
`stages.bases` has the history itself.
"""
