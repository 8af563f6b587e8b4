"""Samples in, Network out: captures, traces, RSS profiles and load estimates."""

__all__: list[str] = []
