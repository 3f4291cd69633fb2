"""The kinds of simulated scene: one module each, named in `KINDS` (hal/simulation/settings.py)."""
