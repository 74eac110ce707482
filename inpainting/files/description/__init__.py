"""What a file holds: signals, their axes, and what their numbers mean."""
