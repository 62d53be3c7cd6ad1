"""Runs benches: one process owns a bench's instruments, and clients talk to it."""
