"""Test protocols, from their sentences to the set point and safety checks of each sample."""
