"""Poisson sources with phase-type service, under any rules, by listing every state."""
