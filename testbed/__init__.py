"""Scenes, peers and float64 twins, which the tests, the benchmarks and the training share."""
