"""Tables as text: lists of pixels, of positions and values, and of results."""
