"""Absorbing Markov chains and the laws of their absorption times. Knows nothing of queues."""
