"""Data only: the protocol library, cell files, drive cycles and icons."""
