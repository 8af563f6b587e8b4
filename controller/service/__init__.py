"""Unattended re-assignment, live or replayed from a trace."""
