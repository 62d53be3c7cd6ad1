"""Draws plots quickly at any size."""
