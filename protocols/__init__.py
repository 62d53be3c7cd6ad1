"""What to do to a cell: the step language, load profiles, safety limits and the sequencer."""
