"""The experiments. Each gives a table."""
