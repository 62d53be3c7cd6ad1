"""The equivalent-circuit model of a cell: its equations, its fits and a simulated cell built on it."""
