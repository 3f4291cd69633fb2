"""Numerics of the flying spot: the heat that shots leave, their order, the mirrors' map, and the skew."""
