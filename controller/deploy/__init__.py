"""Installs and manages the daemon on routers."""
