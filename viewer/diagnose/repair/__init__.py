"""Repairs and conversions, and the files that hold their results."""
