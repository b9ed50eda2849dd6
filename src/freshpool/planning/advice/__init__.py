"""What to change in a pool: the changes, their figures, the search, and the shortlist."""
