"""What advice says, and its charts."""
