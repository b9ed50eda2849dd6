"""Real pools, on threads or coroutines, that follow the rules of a `Pool`."""
