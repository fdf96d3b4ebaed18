"""`repeats`: approximate matches within a window. `search` finds them; `matches` and `partial` undo them."""
