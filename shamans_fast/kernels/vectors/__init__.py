"""The vector type: what it does in `primitives`, and how that is compiled in `lowering`."""
