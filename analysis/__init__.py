"""What measurements mean: cell models, filters, fits, prognosis and diagnosis."""
