"""The `overlaps` stage, which codes long, noisy reads by their edits against a template made from them.

`mapping` finds where reads lie, with `alignment`; `template` drafts and polishes what they lie on. `model`
codes the edits, `encoder` writes the streams and `reads` undoes them.
"""
