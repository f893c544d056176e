"""The headers of WAV, RF64, W64, AU, AIFF and CAF, read forwards only.

libsndfile needs to seek, and obeys the length that a header states. A recorder that writes to a
pipe, or that is killed, cannot state one.
"""

import math
import os
import re
import struct
from typing import NamedTuple

import numpy as np

from .._support import checks
from ..errors import InputError
from .pcm import ByteStream, Layout

# Writers that cannot seek state 0, or about the most that fits in 31, 32 or 63 bits.
_PLACEHOLDERS_32, _PLACEHOLDERS_64 = 0x7E00_0000, 1 << 62
_MAX_HEADER_BYTES = 16 << 20
_EXTENSIBLE = 0xFFFE
_B_FORMAT = bytes.fromhex("2107d3118644c8c1ca000000")  # The end of an .amb file's sub-format.
_ADAPTORS = bytes.fromhex("1ad318c300e55576be2d0dca2460bc89"), b"IEM.AT/AMBIX/XML"  # And the older.
_PROBE_BYTES = 4096
_OTHER_CONTAINERS = (b"fLaC", b"OggS", b"ID3\2", b"ID3\3", b"ID3\4", b"\x1aE\xdf\xa3", b"NIST_1A")
# Whether samples are floats, and their bytes.
_AU_ENCODINGS = {2: (0, 1), 3: (0, 2), 4: (0, 3), 5: (0, 4), 6: (1, 4), 7: (1, 8)}
_MAX_PADDING = 4096
_MAX_METADATA = 64 << 20


class Header(NamedTuple):
    """`size` is the bytes of samples that it states, which `is_final` unless a placeholder.

    `closing` is as in `PcmReader`. A header `is_standard` if libsndfile finds the samples as
    they are.
    """

    layout: Layout
    size: int
    is_final: bool
    is_standard: bool = True
    closing: tuple[bytes, int] = (b"", 0)
    is_fuma: bool = False
    adaptor: np.ndarray | None = None  # From the stored channels to AmbiX, in an extended CAF.


def has_header(start: bytes) -> bool:
    """Whether these first 12 bytes are those of any common container, and so not samples."""
    return start[:4] in _PARSERS or start.startswith(_OTHER_CONTAINERS) or start[4:8] == b"ftyp"


def read_header(stream: ByteStream) -> Header | None:
    """Read up to the first sample. None, with nothing read, if no header of PCM is there."""
    mark = stream.peek(4)
    if mark not in _PARSERS:
        return None
    try:
        header = _PARSERS[mark](stream)
        length = stream.position
        if not header.is_final and stream.peek(4) == mark:
            # Where it cannot seek, sox writes a W64 or CAF header twice, and again at the end.
            header = _PARSERS[mark](stream)._replace(is_standard=False, closing=(mark, length))
    except (struct.error, LookupError, ArithmeticError, EOFError) as error:
        raise InputError(
            "the header is damaged, or not of PCM; send PCM, as arecord -f S16_LE does"
        ) from error
    return header


def _format(is_float: int, width: int, order: str) -> str:
    """ALSA's name for such samples. There is a KeyError if it has none."""
    end = "le" if order == "<" else "be"
    names = {4: "float_", 8: "float64_"} if is_float else {2: "s16_", 3: "s24_3", 4: "s32_"}
    return "s8" if width == 1 and not is_float else names[width] + end


def _header(layout: Layout, size: int, placeholders: int) -> Header:
    return Header(layout, max(size, 0), 0 < size < placeholders)


def _chunks_up_to(
    last: bytes, stream: ByteStream, head: str, alignment: int, overhead: int = 0
) -> tuple[dict[bytes, bytes], int]:
    """The chunks before the one named `last`, and its size. `overhead` is counted in sizes."""
    chunks: dict[bytes, bytes] = {}
    while True:
        name, size = struct.unpack(head, stream.read(struct.calcsize(head)))
        size -= overhead
        if name == last:
            return chunks, size
        if not 0 <= size <= _MAX_HEADER_BYTES - stream.position:
            raise EOFError
        content = stream.read(size + -size % alignment)
        chunks[content[:16] if name == b"uuid" else name] = content


def _wav(stream: ByteStream) -> Header:
    mark = stream.read(12)[:4]
    order = ">" if mark == b"RIFX" else "<"
    chunks, size = _chunks_up_to(b"data", stream, order + "4sI", 2)
    placeholders = _PLACEHOLDERS_32
    if b"ds64" in chunks and size == 0xFFFF_FFFF:
        (size,), placeholders = struct.unpack_from("<Q", chunks[b"ds64"], 8), _PLACEHOLDERS_64
    layout, is_standard = _wav_layout(chunks[b"fmt "], order, stream)
    return _header(layout, size, placeholders)._replace(
        is_standard=is_standard and mark != b"BW64", is_fuma=chunks[b"fmt "][28:40] == _B_FORMAT
    )


def _w64(stream: ByteStream) -> Header:
    stream.read(40)
    chunks, size = _chunks_up_to(b"data", stream, "<4s12xq", 8, overhead=24)
    return _header(_wav_layout(chunks[b"fmt "], "<", stream)[0], size, _PLACEHOLDERS_64)


def _wav_layout(chunk: bytes, order: str, stream: ByteStream) -> tuple[Layout, bool]:
    """The layout, and whether the chunk states it as the standard asks."""
    tag, n_channels, fs, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", chunk)
    width = frame_bytes // n_channels
    # `arecord -f S24_LE` states 32 bits in 3 bytes from alsa-utils 1.2.15, and 24 in 4 before.
    if (tag, bits, width) == (1, 32, 3):
        return Layout(fs, n_channels, "s24_le"), False
    if (tag, bits, width) == (1, 24, 4):
        return Layout(fs, n_channels, _three_bytes_of_four(stream.peek(_PROBE_BYTES))), False
    if tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from(order + "H", chunk, 24)
    name = _format({1: False, 3: True}[tag], width, order)
    if frame_bytes % n_channels or bits > 8 * width:
        raise KeyError(frame_bytes)
    return Layout(fs, n_channels, "u8" if name == "s8" else name), True


def _three_bytes_of_four(data: bytes) -> str:
    """Other writers use the top three. If in doubt, s32_le reads both, but for the level."""
    low, _, high, top = np.frombuffer(data, np.uint8, len(data) // 4 * 4).reshape(-1, 4).T
    is_unsigned = not top.any() and (high >= 0xF0).any()
    return "s24_le" if low.any() or is_unsigned else "s32_le"


def _au(stream: ByteStream) -> Header:
    order = ">" if stream.read(4) == b".snd" else "<"
    start, size, encoding, fs, n_channels = struct.unpack(order + "5I", stream.read(20))
    if not 24 <= start <= _MAX_HEADER_BYTES:
        raise EOFError
    stream.read(start - 24)
    layout = Layout(fs, n_channels, _format(*_AU_ENCODINGS[encoding], order))
    return _header(layout, size, _PLACEHOLDERS_32)


def _aiff(stream: ByteStream) -> Header:
    has_codec = stream.read(12).endswith(b"AIFC")
    chunks, size = _chunks_up_to(b"SSND", stream, ">4sI", 2)
    n_channels, _, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", chunks[b"COMM"])
    codec = chunks[b"COMM"][18:22].lower() if has_codec else b"none"
    order = {b"sowt": "<", **dict.fromkeys([b"none", b"twos", b"in24", b"in32"], ">")}
    if codec in (b"fl32", b"fl64"):
        name = _format(True, int(codec[2:]) // 8, ">")
    else:
        name = _format(False, math.ceil(bits / 8), order[codec])
    offset, _ = struct.unpack(">II", stream.read(8))
    stream.read(min(offset, _MAX_HEADER_BYTES))
    fs = math.ldexp(mantissa, exponent - 16383 - 63)  # An 80-bit float.
    return _header(Layout(fs, n_channels, name), size - 8 - offset, _PLACEHOLDERS_32)


def _caf(stream: ByteStream) -> Header:
    stream.read(8)
    chunks, size = _chunks_up_to(b"data", stream, ">4sq", 1)
    fs, codec, flags, frame_bytes, _, n_channels, _ = struct.unpack(">d4s5I", chunks[b"desc"])
    if codec != b"lpcm":
        raise KeyError(codec)
    order = "<" if flags & 2 else ">"
    name = _format(flags & 1, frame_bytes // n_channels, order)
    stream.read(4)  # A count of edits.
    header = _header(Layout(fs, n_channels, name), size - 4, _PLACEHOLDERS_64)
    for content in filter(None, map(chunks.get, _ADAPTORS)):
        shape = struct.unpack_from(order + "II", content, 16)
        header = header._replace(adaptor=np.full((0, 0), 0.0))  # Stays so if it is damaged.
        if 24 + 4 * math.prod(shape) <= len(content):
            values = np.frombuffer(content, order + "f4", math.prod(shape), 24)
            header = header._replace(adaptor=values.reshape(shape).astype(float))
    return header


_PARSERS = {
    **dict.fromkeys([b"RIFF", b"RIFX", b"RF64", b"BW64"], _wav),
    **dict.fromkeys([b".snd", b"dns."], _au),
    b"riff": _w64,
    b"FORM": _aiff,
    b"caff": _caf,
}


def true_size(stream: ByteStream, header: Header, name: str) -> int:
    """For a `stream` on a regular file, which has been read up to its first sample."""
    file, (mark, length) = stream.file, header.closing
    resume = file.tell()
    start = resume - stream.held
    available = os.fstat(file.fileno()).st_size - start

    def bytes_at(offset: int) -> bytes:
        file.seek(start + offset)
        found = file.read(9)
        file.seek(resume)
        return found

    if 0 < length <= available and bytes_at(available - length).startswith(mark):
        return available - length
    extra = available - header.size
    if extra >= 0:
        following = bytes_at(header.size)
        is_padding = header.is_final and extra <= _MAX_PADDING
        starts = {0, header.size % 2}  # Not every writer pads an odd size.
        if is_padding or any(_is_metadata(following[i:], extra, header.is_final) for i in starts):
            return header.size
    if header.is_final:
        rate = header.layout.frame_bytes * header.layout.fs
        checks.warn(
            f"{name} holds {available / rate:.2f} s, not the {header.size / rate:.2f} s that its "
            "header states, and all of that is read; check that it was recorded and copied whole"
        )
    return available


def _is_metadata(following: bytes, count: int, is_expected: bool) -> bool:
    """Whether the `count` bytes that start with `following` are a tag or a chunk."""
    if not re.match(rb"[A-Za-z][\w ]{3}|ID3[\2-\4]", following):
        return False
    size = min(int.from_bytes(following[4:8], order) for order in ("little", "big"))
    return count <= _MAX_METADATA and (is_expected or 0 < size <= count)
