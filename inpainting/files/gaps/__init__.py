"""Which of a signal's values were measured, and which are to be filled."""
