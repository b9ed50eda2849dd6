"""What each kind of result says, as an `Answer`."""
