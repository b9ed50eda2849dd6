"""A file for each command, in which it parses, calls and prints."""
