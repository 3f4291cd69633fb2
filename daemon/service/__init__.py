"""The daemon itself: its threads, its state and the course of a live measurement."""
