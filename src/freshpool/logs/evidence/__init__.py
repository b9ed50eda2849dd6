"""How much a log can know, and how a fit keeps what it shows."""
