"""Rods that stand on a bath and lose heat to the air."""
