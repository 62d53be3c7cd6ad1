"""The electrochemical model of a cell file, and what the studies that use it share."""
