"""Ages from what really happened: reading a log, measuring, fitting and replaying it."""
