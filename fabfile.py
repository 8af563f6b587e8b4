"""Fabric tasks: `fab deploy` and the rest."""

from controller.deploy.tasks import deploy, logs, restart, status, uninstall

__all__ = ["deploy", "logs", "restart", "status", "uninstall"]
