"""The paper's baselines, evaluation and diagrams. Only the command line builds on them."""
