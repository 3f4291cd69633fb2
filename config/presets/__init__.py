"""Ready-made rig files for the simulated rig."""
