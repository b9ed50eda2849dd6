"""Searches among pools whose violations may have to be estimated."""
