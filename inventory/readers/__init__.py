"""Readers of the files that mesh operators already have."""

from inventory.readers.signals import RssTable, read_rss_table

__all__ = ["RssTable", "read_rss_table"]
