"""Arithmetic coding and rANS."""
