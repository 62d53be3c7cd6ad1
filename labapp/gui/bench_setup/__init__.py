"""The dialog that describes a bench: its instruments, their ports and the channels they serve."""
