"""Changing channels as a transaction that never strands a router."""
