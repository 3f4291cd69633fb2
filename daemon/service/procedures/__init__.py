"""The course of each kind of live measurement, from its first frame to its last."""
