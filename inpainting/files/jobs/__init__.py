"""From files to files: a fill, a plan and their pictures."""
