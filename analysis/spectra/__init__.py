"""Impedance spectra: equivalent circuits, validity and relaxation times."""
