"""One search over many archives, as a job for each."""
