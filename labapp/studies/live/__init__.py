"""Estimators that follow a running test."""
