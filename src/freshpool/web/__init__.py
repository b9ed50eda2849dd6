"""The page of `freshpool explore`, and the server behind it."""
