"""Fault diagnosis by a bank of Kalman filters, one for each condition that a cell may be in."""
