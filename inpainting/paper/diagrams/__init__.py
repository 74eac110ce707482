"""Pictures of results. They need no display."""
