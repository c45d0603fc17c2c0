"""Measures maps against the high-poly mesh that they were baked from, and refits them."""
