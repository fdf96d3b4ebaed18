"""From a window to its blocks: the levels, the options, and the choice among recipes."""
