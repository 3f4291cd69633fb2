"""Keeping the heat within bounds. The guard process imports this package, so it stays empty."""
