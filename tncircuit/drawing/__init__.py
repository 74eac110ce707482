"""Pictures of circuits, networks and plans. None needs a display."""
