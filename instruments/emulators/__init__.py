"""Stand-ins that speak the instruments' bytes, wired to simulated cells."""
