"""Stores and converts recordings."""
