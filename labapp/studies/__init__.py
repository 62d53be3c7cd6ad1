"""Runs an analysis on sessions, for the window, the CLI and scripts alike."""
