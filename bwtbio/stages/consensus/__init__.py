"""The `consensus` stage, which codes reads by where they lie on the history, and assembles the rest into it.

`mapping` places reads, with `index`, `alignment` and `mates`. `assembly` builds contigs, which `contigs`
keeps from window to window. `encoder` writes the streams, with `sites` and `model`; `entry` and `reads` undo
them.
"""
