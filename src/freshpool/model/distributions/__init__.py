"""The interface of an age distribution, and what exact and observed ones share."""
