"""One particle filter and one Kalman family, as compiled steps that each model's own kernel calls.

A model is never passed in as a function, since numba cannot cache that on disk. The model's kernel
moves the particles or sigma points itself, and hands the results to these steps, which work in place.
"""
