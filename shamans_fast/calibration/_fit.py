"""Fitting every delay and position at once, together with the direction of every onset."""

import numpy as np

from .._arrays.acoustics import SPEED_OF_SOUND
from .._arrays.direct_sound import turned
from .._support.loading import needing
from ._array import Guess
from ._cost import Cost
from ._search import SAMPLE

_TOPS = (1_200.0, 2_500.0, 5_000.0, np.inf, np.inf)  # Hertz. Low frequencies have one valley.
_STEPS = 40
# In cost, for moving every microphone by the array's radius, and delaying each by a sample.
_MOVE_PRICE, _DELAY_PRICE = 0.1, 0.0005
_HEIGHTS = 0.3  # The range of the sine of elevation from which heights are fitted.
_OFF_RIM = 0.1  # A direction in the array's own plane would have no slope out of it.


def fitted(cost: Cost, start: Guess, *, with_positions: bool) -> Guess:
    """The nearest guess of least cost. Its order, signs and scale stay those of `start`."""
    with needing("scipy"):
        from scipy.optimize import minimize

    guess = start
    for top in _TOPS:
        problem = _Problem(cost, guess, top, with_positions)
        found = minimize(
            problem, problem.start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
        )
        guess = problem.unpacked(found.x)[0]
    if guess.positions is not None:
        guess = guess._replace(positions=_in_frame(guess.positions, cost))
    return guess._replace(delays=guess.delays - np.median(guess.delays))


def departure(cost: Cost, guess: Guess) -> float:
    """The price of having moved the microphones."""
    stated = cost.array.positions
    if guess.positions is None or stated is None:
        return 0.0
    return _MOVE_PRICE * ((guess.positions - stated) ** 2).sum() / (stated**2).sum()


def _seen_axes(cost: Cost, guess: Guess) -> np.ndarray:
    """The array's axes, less the vertical if the talkers were all about as high as each other.

    Reverberation measures level distances well, but upright ones differently in every room.
    """
    array, fits = cost.array, cost.fits(guess)
    left, sizes, _ = np.linalg.svd(array.axes[:, 2:])
    heights, shares = array.directions[fits.argmax(axis=1), 2], fits.max(axis=1).clip(1e-9)
    low, high = np.interp(
        [0.1, 0.9], np.cumsum(shares[heights.argsort()]) / shares.sum(), np.sort(heights)
    )
    is_unseen = sizes[0] > 0.5 and high - low < _HEIGHTS and len(array.axes) > 1
    return left.T[1:] @ array.axes if is_unseen else array.axes


def _in_frame(positions: np.ndarray, cost: Cost) -> np.ndarray:
    """Turned back onto the described array, since sound cannot tell a rotation."""
    stated, axes = cost.array.positions, cost.array.axes
    assert stated is not None
    inside = (positions - positions.mean(axis=0)) @ axes.T
    left, _, right = np.linalg.svd(inside.T @ stated @ axes.T)
    return stated + (inside @ left @ right - stated @ axes.T) @ axes


class _Problem:
    """The cost and its slope, with all unknowns scaled to matter about equally."""

    def __init__(self, cost: Cost, guess: Guess, top: float, with_positions: bool) -> None:
        array, band = cost.array, cost.frequencies <= top
        self._cost, self._guess = cost, guess
        self._omega = (2 * np.pi * cost.frequencies[band]).astype(np.float32)
        self._weights = cost.weights[:, band] / max(cost.weights[:, band].sum(), 1e-9)
        best = cost.fits(guess, top).argmax(axis=1)
        self._phases = cost.mended(guess)[:, band]
        self._directions = array.directions[best]
        self._axes = _seen_axes(cost, guess) if with_positions else np.zeros((0, 3))
        self._positions = np.zeros((array.n_mics, 3))
        if array.positions is None:  # The table's own directions must do.
            self._phases = self._phases * array.table(cost.frequencies[band], guess, best).conj()
        else:
            self._positions = array.placed(guess)
            if len(array.axes) < 3:
                self._directions = self._directions + _OFF_RIM * np.linalg.svd(array.axes)[2][-1]
        self._alone = (np.abs(self._phases) ** 2).sum(axis=2)
        self._second = np.sqrt(array.n_mics / (self._weights @ self._omega**2).sum().clip(1.0))
        radius = np.sqrt((self._positions**2).sum()) / SPEED_OF_SOUND + 1e-9
        share = self._weights.sum(axis=1, keepdims=True) + 0.1 / len(best)
        self._turn = np.minimum(self._second / radius / np.sqrt(share), 10.0)
        self.start = np.zeros(array.n_mics * (1 + len(self._axes)) + self._directions.size)

    def unpacked(self, unknowns: np.ndarray) -> tuple[Guess, np.ndarray, np.ndarray]:
        """The guess, the delay that it adds to each microphone, and unscaled directions."""
        guess, n_mics = self._guess, self._cost.array.n_mics
        later, moves, turns = np.split(unknowns, [n_mics, n_mics * (1 + len(self._axes))])
        later = later * self._second
        guess = guess._replace(delays=guess.delays + later[guess.order.argsort()])
        if len(self._axes):
            moved = moves.reshape(n_mics, -1) @ self._axes * (self._second * SPEED_OF_SOUND)
            guess = guess._replace(positions=(self._positions + moved) / guess.scale)
        return guess, later, self._directions + self._turn * turns.reshape(-1, 3)

    def __call__(self, unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        guess, later, towards = self.unpacked(unknowns)
        array, n_mics = self._cost.array, self._cost.array.n_mics
        positions = array.placed(guess) if len(self._axes) else self._positions
        lengths = np.linalg.norm(towards, axis=1, keepdims=True)
        directions = towards / lengths
        lead = (directions @ positions.T / SPEED_OF_SOUND - later).astype(np.float32)
        aligned = self._phases * turned(-lead[:, None] * self._omega[:, None])
        beam = aligned.sum(axis=2)
        pairs = n_mics * (n_mics - 1)
        fits = (self._weights * (np.abs(beam) ** 2 - self._alone)).sum(axis=1) / pairs
        odds, by_height = array.odds(directions)
        fit = max(float(fits @ odds), 1e-3)
        pull = (self._weights * self._omega * beam.conj())[:, None]
        by_lead = (pull @ aligned)[:, 0].imag * (-2 / pairs / fit * odds[:, None])

        room, by_place, by_delay = self._cost.of_room(guess)
        by_place = by_place + by_lead.T @ directions / SPEED_OF_SOUND
        late = (guess.delays - guess.delays.mean())[guess.order] / SAMPLE
        by_delay = by_delay - by_lead.sum(axis=0) + 2 * _DELAY_PRICE * late / (n_mics * SAMPLE)
        if guess.positions is not None and array.positions is not None:
            away = guess.positions - array.positions
            by_place += 2 * _MOVE_PRICE * away / ((array.positions**2).sum() * guess.scale)
        by_turn = by_lead @ positions / SPEED_OF_SOUND
        by_turn[:, 2] -= fits * by_height / fit
        by_turn -= directions * (by_turn * directions).sum(axis=1, keepdims=True)
        slopes = (
            by_delay * self._second,
            by_place @ self._axes.T * (self._second * SPEED_OF_SOUND),
            by_turn * self._turn / lengths,
        )
        total = room - np.log(fit) + _DELAY_PRICE * (late**2).mean() + departure(self._cost, guess)
        return total, np.concatenate([slope.ravel() for slope in slopes])
