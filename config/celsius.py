"""Apart from units.py, so that a client can show a temperature without loading pydantic."""

ZERO_CELSIUS = 273.15
