"""The diagnoses that `localize`, `Stream` and `check` share. Start at `inspector`."""
