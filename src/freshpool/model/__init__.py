"""What every layer shares: pools, laws, the distribution interface and errors."""
