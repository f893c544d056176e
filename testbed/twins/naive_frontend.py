"""Float64 twins of `kernels.frontend`. Spectra are complex (frames, channels, bins)."""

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


def without_clicks(rows, n_fft, ratio):
    """(microphones, samples), given that the crest is high and the loudest sample is a click."""
    rows, probe = rows.copy(), np.sort(rows[:, :: 1 + rows.shape[1] // 48])
    offsets = probe[:, [probe.shape[1] // 2]]
    usual = np.sqrt(abs(rows - offsets)).mean(axis=1, keepdims=True) ** 2
    length, rank = n_fft // 16, min(max((len(rows) - 1) // 3, 1), len(rows) - 2)
    for first in range(0, rows.shape[1], length):
        sizes = abs(rows - offsets) / usual
        common = np.sort(sizes[:, max(first - length, 0) : first + 2 * length].max(axis=1))[rank]
        part = np.s_[:, first : first + length]
        rows[part] = np.where(sizes[part] > ratio / 2 * max(common, 1), offsets, rows[part])
    return rows


def precedence(audio, fs, lag):
    """Of (samples, channels), with levels in nepers."""
    moment = round(0.001 * fs)
    samples = np.concatenate([audio[:1].repeat(lag, axis=0), audio])
    rises = 0.5 * (samples[lag:] - samples[:-lag])
    levels = np.log(abs(rises) + 1e-300)
    peaks = np.vstack([np.tile(levels[: lag + 3 * moment].max(axis=0), (3 * moment, 1)), levels])
    fallen = 3.5 / fs * np.arange(len(peaks))[:, None]
    peaks = np.maximum.accumulate(peaks + fallen) - fallen
    sums, now = peaks.cumsum(axis=0), peaks[3 * moment :]
    rise = now - (sums[2 * moment : -moment] - sums[: len(audio)]) / (2 * moment)
    return rises * np.exp(np.minimum(rise, 7) * (rise < 15) - now)


def damage(rows, n_fft):
    """Each frame's clipped share and whether it is broken, for sound that is not periodic."""
    frames = np.lib.stride_tricks.sliding_window_view(rows, n_fft, axis=1)[:, :: n_fft // 2]
    low, high, mean = (f(rows, axis=1)[:, None, None] for f in (np.min, np.max, np.mean))
    peak, sizes = abs(rows).max(), abs(frames - mean)
    is_clipped = ((frames == low) | (frames == high)) & (abs(frames) > peak / 4)
    loudest = (sizes**2).mean(axis=(0, 2)).argmax()
    rms = np.sqrt((sizes[:, loudest] ** 2).mean())
    is_flat = abs(np.diff(frames[:, loudest])) < 0.15 * rms
    if 0.1 < (is_flat[:, 1:] & is_flat[:, :-1]).mean() < 0.95:
        is_clipped |= (sizes > 0.9 * rms) & (sizes[:, loudest].mean() > 0.92 * rms)
    runs = np.lib.stride_tricks.sliding_window_view(frames, 7, axis=2)
    apart = abs(runs - runs[..., 1:2])
    jumps = np.maximum(apart[..., 0], apart[..., 6])
    is_edge = (jumps > 32 * apart[..., 2:6].sum(axis=3)) & (jumps > peak / 64)
    shares = is_clipped.mean(axis=2)
    is_edge &= ~is_clipped[..., 1:-5] & ~is_clipped[..., 3:-3]
    return shares[shares.sum(axis=1).argmax()], is_edge.any(axis=(0, 2))


def health(x):
    """Each microphone's smoothed covariance with the others, after whole periods of sound."""
    power = abs(x[::3]) ** 2
    least = 1e-5 * np.sort(power.sum(axis=2))[:, x.shape[1] // 2]
    levels = np.log2(power[..., :32] + 1e-3 * least[:, None, None])
    trend, products, covariance = levels[0], [], 0
    for level in levels:
        trend = trend + 0.1 * (level - trend)
        own = (level - trend).clip(-4, 4)
        products.append((own * (own.sum(axis=0) - own)).mean(axis=1) / (len(own) - 1))
    for period in np.reshape(products, (-1, 12, x.shape[1])):
        covariance = (covariance + period.mean(axis=0)) / 2
    return covariance


def echo_filters(played, heard, kept, n_taps):
    """(loopbacks, microphones, taps), from (frames, channels, samples) of each."""
    size = played.shape[2]
    weights, window = kept ** np.arange(len(played))[::-1], np.hanning(size + 1)[:-1]
    x, d = np.fft.fft(played * window), np.fft.fft((heard[:, ::2] + 1j * heard[:, 1::2]) * window)
    powers = np.einsum("t,trf,tsf->frs", weights, x, x.conj())
    products = np.einsum("t,tpf,tsf->fps", weights, d, x.conj())
    own = np.einsum("frr->fr", powers).real
    loading = 1e-3 * own.reshape(-1, 16, own.shape[1]).mean(axis=1).sum(
        axis=1, keepdims=True
    ).repeat(16, axis=0)
    loading += 1e-6 * own.sum() / size
    gains = products @ np.linalg.inv(powers + loading[:, :, None] * np.eye(own.shape[1]))
    gains[:9] = gains[-8:] = 0
    taps = np.fft.ifft(gains, axis=0).T[..., :n_taps]
    return np.stack([taps.real, taps.imag], axis=2).reshape(len(taps), -1, n_taps)


def echo_measures(played, heard, taps, knee):
    """What `learn` measures on the last frame. The shadow has the others, and the gain stays."""
    size = played.shape[2]
    window, bins = np.hanning(size + 1)[:-1], np.fft.fftfreq(size, 1 / size)
    x, d = np.fft.fft(played * window), np.fft.fft((heard[:, ::2] + 1j * heard[:, 1::2]) * window)
    filters = np.fft.fft(taps[:, ::2] + 1j * taps[:, 1::2], size)
    y, fading = np.einsum("rpf,trf->tpf", filters, x), 0.5 ** np.arange(len(x) - 1)[::-1]
    powers = np.einsum("t,trf,tsf->frs", fading, x[:-1], x[:-1].conj())
    misfits = np.einsum("t,tpf,tsf->fps", fading, (d - y)[:-1], x[:-1].conj())
    loading = 0.1 * (np.abs(x[-1]) ** 2).sum(axis=0) + 1e-3 * np.einsum("frr->f", powers).real
    inverse = np.linalg.inv(powers + loading[:, None, None] * np.eye(x.shape[1]))
    correction = np.einsum("fps,fsr,rf->pf", misfits, inverse, x[-1])
    weights = (np.abs(bins) > 8) * np.minimum(np.abs(bins) / knee, 1)
    rest = weights * (d - y)[-1]
    turned = weights * y[-1] * -2j * np.pi * bins / size * (np.abs(bins) < knee)
    sums = [
        np.vdot(v, v).real for v in (weights * d[-1], rest, rest - weights * correction, turned)
    ]
    slip, noise = np.vdot(turned, rest).real, (np.abs(turned * rest) ** 2).sum()
    return [*sums[:3], 1.0, slip / sums[3], noise / sums[3] ** 2]


def residual_weights(x, speakers, parts, weights):
    rest, echo = np.abs(parts.swapaxes(0, 1)) ** 2
    alike = np.abs(np.einsum("tmf,rmf->trf", x, speakers.conj())) ** 2
    is_alike = (alike > 0.6 * (np.abs(x) ** 2).sum(axis=1)[:, None]).any(axis=1)
    ratio = (echo @ weights[1] / (rest @ weights[1]))[:, None]
    is_distortion = is_alike & (rest < 5 * (echo @ weights[0])[:, None]) & (ratio > 0.5)
    fading = 0.93 ** np.arange(len(x))[:, None]
    clearance = np.minimum(rest / (0.033 * fading * np.maximum.accumulate(echo / fading)), 1)
    return ~is_distortion * clearance**2, is_distortion * clearance * (ratio > 4)
