"""Threads, the machine's limits, compilation and progress."""
