"""The physics of the `mural` kind: what the wall is made of, how heat flows in it, and how it looks."""
