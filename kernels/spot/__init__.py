"""The numerics of the spot method."""
