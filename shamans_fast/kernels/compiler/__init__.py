"""From Python to machine code. docs/code-map.md follows the way through these files."""
