"""From a file or frame to a `Log`. Only this package needs Polars, so it is loaded on demand."""
