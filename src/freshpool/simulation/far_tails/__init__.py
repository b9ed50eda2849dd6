"""Violations too rare to wait for, estimated by weighted particles."""
