"""For a damaged archive: finds its intact frames, repairs it from its parity, and saves the rest."""
