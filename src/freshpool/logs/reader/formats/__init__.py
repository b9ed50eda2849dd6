"""The files that known tools write, with a module for each tool."""
