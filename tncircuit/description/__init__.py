"""What a circuit is: its gates, their packed structure, and its tensor network."""
