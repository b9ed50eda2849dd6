"""From distributions to decisions: servers, rates, splits and sweeps."""
