"""From tables to verdicts, figures and a page."""
