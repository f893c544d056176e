"""Readers and writers. They take and return plain arrays."""
