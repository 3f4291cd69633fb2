"""The run folder: a measurement as it is kept on disk. docs/storage.md gives the format."""
