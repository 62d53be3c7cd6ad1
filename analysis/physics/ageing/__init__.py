"""How the electrochemical model ages, and the filter that measures how far a cell has."""
