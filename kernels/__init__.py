"""Numerics: arrays in, arrays out. Internal: no name here is kept stable between releases."""
