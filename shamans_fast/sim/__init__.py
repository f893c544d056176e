"""Simulated scenes and the scores of a localizer on them. Rooms need the `sim` extra."""

from .._support.loading import needing

with needing("scipy"):
    from ._scene import Scene, simulate
    from ._scores import accuracy, angular_errors, counting_auc

__all__ = ["Scene", "accuracy", "angular_errors", "counting_auc", "simulate"]
