"""The electrochemical model of a cell, with its fit, its filters and its ageing."""
