"""The weights, the demo's clip, and the libraries that an install has built."""
