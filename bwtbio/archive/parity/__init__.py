"""Parity: frames from which lost bytes of an archive can be worked out. See docs/format/parity.md."""
