"""Chains of any shape: finding their states, and solving them block by block."""
