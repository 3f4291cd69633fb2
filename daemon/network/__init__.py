"""The daemon's sockets, and the client that talks to them."""
