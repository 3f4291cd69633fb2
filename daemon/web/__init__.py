"""The live page and /metrics: a client of the daemon, in a process of its own."""
