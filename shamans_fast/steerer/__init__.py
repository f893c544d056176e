"""The Neural Steerer: few measured steering vectors in, dense ones out. It needs torch."""

from .._support.loading import require

require("torch")

from ._steerer import NeuralSteerer  # noqa: E402

__all__ = ["NeuralSteerer"]
