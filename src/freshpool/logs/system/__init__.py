"""The servers, the queue and the service times behind a log."""
