"""Setting up a rig on site: checking it, writing its file, looking through its camera, calibrating it."""
