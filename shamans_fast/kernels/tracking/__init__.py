"""The tracker of a stream. Start at `step`."""
