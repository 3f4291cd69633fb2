"""Whatever frames and pins come from. Internal: no name here is kept stable between releases."""
