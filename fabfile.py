"""Fabric tasks: `fab deploy` and the rest."""
