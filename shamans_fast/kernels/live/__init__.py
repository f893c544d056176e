"""A stream's whole step with the default method, in one call. Start at `step`."""
