"""Finding and sizing gaps under a face that was heated all over."""
