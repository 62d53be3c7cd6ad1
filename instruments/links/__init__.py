"""Getting bytes to an instrument and whole replies back."""
