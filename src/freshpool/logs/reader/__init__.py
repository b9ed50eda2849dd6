"""From a file or frame to a `Log`. It imports Polars, so it is loaded only on demand."""
