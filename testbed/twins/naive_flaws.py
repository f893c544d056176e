"""Float64 twins of `kernels.flaws`. Spectra are complex (frames, channels, bins)."""

import numpy as np


def _unit(x):
    return x / np.abs(x)


def survey_sums(x, mirrors):
    """Levels, omni, dipoles and doubled phases by bin; agreement by pair; evidence by mirror."""
    power, n_bins = np.abs(x) ** 2, x.shape[2]

    def likeness(mirror, paired):
        first = mirror // 2 + 4
        count = min((min(n_bins, mirror) - first) // 16, 2) * 16
        bins = np.arange(first, first + count)
        return np.abs(_unit(x[:, 0, bins] * x[:, 0, paired - bins]).mean(axis=1)).sum()

    return (
        np.log2(power[:, 0]).sum(axis=0),
        power[:, 0, :48].sum(axis=0),
        power[:, 1:4, :48].sum(axis=(0, 1)),
        (_unit(x[:, 0] * x[:, 1].conj()) ** 2).sum(axis=0),
        _unit(x[:, :-1, :16] * x[:, 1:, :16].conj()).real.mean(axis=2).sum(axis=0),
        [likeness(mirror, mirror) - likeness(mirror, mirror + 4) for mirror in mirrors],
    )


def jolt(samples):
    """The largest step into or out of five samples that hardly move."""
    runs = np.lib.stride_tricks.sliding_window_view(samples, 7)
    apart = np.abs(runs - runs[:, 1:2])
    step = np.maximum(apart[:, 0], apart[:, 6])
    return step[step > 32 * apart[:, 2:6].sum(axis=1)].max(initial=0.0)


def echo_filters(played, heard, kept, n_taps):
    """(loopbacks, microphones, taps), from (frames, channels, samples) of each."""
    size = played.shape[2]
    weights, window = kept ** np.arange(len(played))[::-1], np.hanning(size + 1)[:-1]
    x, d = np.fft.fft(played * window), np.fft.fft((heard[:, ::2] + 1j * heard[:, 1::2]) * window)
    powers = np.einsum("t,trf,tsf->frs", weights, x, x.conj())
    products = np.einsum("t,tpf,tsf->fps", weights, d, x.conj())
    own = np.einsum("frr->fr", powers).real
    loading = 1e-3 * own.reshape(-1, 16, own.shape[1]).mean(axis=1).repeat(16, axis=0)
    loading += 1e-6 * own.sum() / size
    gains = products @ np.linalg.inv(powers + loading[:, :, None] * np.eye(own.shape[1]))
    gains[:9] = gains[-8:] = 0
    taps = np.fft.ifft(gains, axis=0).T[..., :n_taps]
    return np.stack([taps.real, taps.imag], axis=2).reshape(len(taps), -1, n_taps)


def trust(x, speakers, parts, weights):
    rest, echo = np.abs(parts.swapaxes(0, 1)) ** 2
    alike = np.abs(np.einsum("tmf,rmf->trf", x, speakers.conj())) ** 2
    is_alike = (alike > 0.6 * (np.abs(x) ** 2).sum(axis=1)[:, None]).any(axis=1)
    ratio = (echo @ weights[1] / (rest @ weights[1]))[:, None]
    is_distortion = is_alike & (rest < 5 * (echo @ weights[0])[:, None]) & (ratio > 0.5)
    fading = 0.93 ** np.arange(len(x))[:, None]
    clearance = np.minimum(rest / (0.033 * fading * np.maximum.accumulate(echo / fading)), 1)
    return ~is_distortion * clearance**2, is_distortion * clearance * (ratio > 4)
