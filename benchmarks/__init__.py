"""Benchmarks: each module is one command that prints Markdown with a verdict for each target."""
