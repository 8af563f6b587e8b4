"""A plan or a comparison as one page that works offline, and as figures."""
