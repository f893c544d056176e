"""The default method. Start at `driver`; docs/method.md has its steps, and defines its words."""
