"""Files that run on routers."""
