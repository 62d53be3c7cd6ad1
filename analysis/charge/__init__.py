"""State of charge and end of discharge: trackers follow a run, loads say what comes, paths run to the end."""
