"""Watching and controlling a bench."""
