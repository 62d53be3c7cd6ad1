"""Current pulses and the resistance they reveal."""
