"""How an `Answer` is shown: on a terminal, in a plot, or as a page."""
