"""Chains whose states form rows of birth–death cells, so that no matrix is ever stored."""
