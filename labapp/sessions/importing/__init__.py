"""Reads other cyclers' files, by a table of headers, aliases and units."""
