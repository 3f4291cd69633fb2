"""Active infrared thermography."""
