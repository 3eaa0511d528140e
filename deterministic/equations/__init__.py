"""The twin's equations: its cells, the flows between them, and the meetings that drive them. Not public."""
