"""Runs on the router. It needs only the standard library and pyroute2."""

__all__: list[str] = []
