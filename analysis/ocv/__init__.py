"""Open-circuit voltage against state of charge."""
