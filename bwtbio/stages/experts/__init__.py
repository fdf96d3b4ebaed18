"""Codes bases by what several earlier copies of their surroundings predict."""
