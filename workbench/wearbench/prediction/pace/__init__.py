"""Wear that does not keep to its fitted curve: beyond the frontier, and on units that are fast."""
