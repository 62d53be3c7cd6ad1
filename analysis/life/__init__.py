"""State of health and end of life, from the capacity of each cycle."""
