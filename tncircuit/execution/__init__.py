"""Running a Plan: the backends, the stage tensors, and the sweep of the state through them."""
