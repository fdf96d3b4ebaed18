"""`repeats`: approximate matches within a window. `stage` finds them; `matches` and `partial` undo them."""
