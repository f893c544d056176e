"""Audio from a sound card."""

import atexit
import threading
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from .._io.pcm import Layout
from .._support import checks
from .._support.loading import require
from ..errors import InputError
from .backlog import BLOCK_SECONDS, Backlog, Blocks

_PATIENCE_SECONDS = 3.0
_CLOSING_SECONDS = 1.0


def sound_card_blocks(device: str, layout: Layout, advice: str = "") -> Blocks:
    """Record from a device given by number or name, or from the default one for "".

    A card has no end of its own, so one that stops is an error. `advice` is for one that cannot
    be opened.
    """
    try:
        sounddevice = require("sounddevice")
    except OSError as error:
        raise InputError(
            f"sound cards cannot be opened ({error}); install PortAudio (Debian: libportaudio2)"
        ) from error
    backlog, overflowed = Backlog(layout.fs, can_wait=False), threading.Event()
    gone = InputError("the sound card stopped sending audio; check its cable, and start again")
    # PortAudio ends the stream of an unplugged card, or else retries for ever without a word.
    backlog.close_if_idle(_PATIENCE_SECONDS, gone)

    def receive(block: np.ndarray, _count: int, _time: Any, status: Any) -> None:
        if status:
            overflowed.set()
        backlog.put(block.copy())

    try:
        stream = sounddevice.InputStream(
            device=int(device) if device.isdecimal() else device or None,
            samplerate=layout.fs,
            channels=layout.n_channels,
            dtype="float32",
            blocksize=round(BLOCK_SECONDS * layout.fs),
            callback=receive,
            finished_callback=lambda: backlog.close(gone),
        )
        stream.__enter__()
    except (sounddevice.PortAudioError, ValueError, OverflowError) as error:
        cause = "there is no such device" if isinstance(error, OverflowError) else error
        raise InputError(
            f"cannot record {layout.n_channels} channels at {layout.fs} Hz ({cause}); "
            f"`python -m sounddevice` lists what --device can name{advice}"
        ) from error
    try:
        for item in backlog:
            if overflowed.is_set():
                overflowed.clear()
                checks.warn("the sound card dropped samples; close other programs")
            yield item
    finally:
        _close(stream, sounddevice)


def _close(stream: Any, sounddevice: ModuleType) -> None:
    """PortAudio waits for its thread, deaf to Ctrl-C. If that is stuck, leave it behind."""

    def close() -> None:
        with suppress(sounddevice.PortAudioError):
            stream.__exit__(None, None, None)

    closer = threading.Thread(target=close, daemon=True)
    closer.start()
    try:
        closer.join(_CLOSING_SECONDS)
    finally:
        if closer.is_alive():  # At exit, sounddevice would wait for it again.
            atexit.unregister(sounddevice._exit_handler)
