"""The files that people edit: decoding, YAML with located errors, and safe output."""
