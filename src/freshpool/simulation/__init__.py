"""Simulation of updates with time stamps. It shares no transition logic with `exact`."""
