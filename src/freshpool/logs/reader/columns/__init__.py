"""What the columns are for: their roles, the sources that they name, and conditions on them."""
