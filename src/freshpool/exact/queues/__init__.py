"""Poisson sources and exponential service, with one shared queue or with shared hardware."""
