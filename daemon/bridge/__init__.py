"""Sending a rig's status and results outward, to an MQTT broker."""
