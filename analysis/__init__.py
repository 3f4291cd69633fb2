"""From a film or a table to a result. Nothing here knows of sockets, pins or threads."""
