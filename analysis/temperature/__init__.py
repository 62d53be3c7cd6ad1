"""How capacity, energy and resistance follow temperature."""
