"""The live page, its JSON API and Prometheus metrics. All of it only reads."""

from controller.web.server import serving

__all__ = ["serving"]
