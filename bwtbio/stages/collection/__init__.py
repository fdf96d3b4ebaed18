"""`collection`: the BWT of many strings, each with an end marker of its own."""
