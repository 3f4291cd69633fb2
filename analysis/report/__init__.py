"""Reports: stored runs as one HTML file, for someone who was not there."""
