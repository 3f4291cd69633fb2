"""The real daemon, guard and client on a virtual board, with a wall whose true rise is known.

`play(set_up, steps)` gives a `History`, and `violations(history)` the safety rules that it breaks.
"""
