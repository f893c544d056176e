"""The fewest faults of wiring or size that explain the evidence."""

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays.acoustics import SPEED_OF_SOUND
from .._arrays.direct_sound import free_delays
from ._array import Guess, minority_negative
from ._cost import Cost
from ._orders import matching_orders, moved, nearby_orders, symmetries

SAMPLE = 1 / 16_000  # Seconds. What matters is a delay's size against the band of speech.
# What a fault must take off the cost to be believed. A free number explains more by chance.
_PRICE = 0.05
_DEARER = {"order": 0.7, "inverted": 1.0, "late": 1.3, "early": 1.7, "size": 1.3}
_PER_MOVE = 0.12
_LEAST_DELAY = 0.55 * SAMPLE  # Less is within what a board's own shape does.
_LEAST_SCALE = 1.4
_LAGS = np.array([-3, -2, -1, 1, 2, 3, 4.2]) * SAMPLE
_SCALES = (1 / 3, 0.5, 0.68, 1.45, 2.0, 3.0)
_UNIT_SCALES = (0.01, 0.0254, 0.1, 1 / 6, 6.0, 10.0, 39.37, 100.0)
_MATCHED_ONSETS = 3
_MOST_FAULTS = 3  # Besides polarity. More are for `calibrate`.
_MOST_SUSPECTS = 4  # Of more microphones, the one at fault stands out.


class WiringSearch:
    """`best` is the likeliest guess; `rivals` are others of one fault that explain as much."""

    def __init__(self, cost: Cost) -> None:
        self._cost, self._n_mics = cost, cost.array.n_mics
        positions = cost.array.positions
        self._symmetries = [np.arange(self._n_mics)] if positions is None else symmetries(positions)
        # One microphone of many is a small part of the cost.
        self.price = _PRICE * min(1.0, 6 / self._n_mics)
        self._known: dict[bytes, float] = {}
        self.best = Guess.as_described(self._n_mics)
        self.rivals: list[Guess] = []

    def run(self) -> "WiringSearch":
        # Polarity shows whatever else is wrong, and until it is right nothing else does.
        if self._cost.array.positions is not None:
            flipped = self.best._replace(signs=self._cost.polarity())
            self.best = max(self.best, flipped, key=self._hope)
        for step in range(_MOST_FAULTS):
            found = sorted(self._moves(self.best), key=self.total)
            if self.total(found[0]) >= self.total(self.best) - 1e-3:
                break
            self.best = self._pruned(found[0])
            close = self.total(self.best) + 0.4 * self.price
            self.rivals = [g for g in found[1:] if step == 0 and self.total(g) < close]
        return self

    def _hope(self, guess: Guess) -> float:
        """The best fit that any order and delays could give with these signs."""
        cost = self._cost
        return free_delays(cost.mended(guess), cost.weights, cost.frequencies)[1].sum()

    def cost(self, guess: Guess) -> float:
        key = np.concatenate([*guess[:3], [guess.scale]]).tobytes()
        if key not in self._known:
            self._known[key] = self._cost(guess)
        return self._known[key]

    def total(self, guess: Guess) -> float:
        return self.cost(guess) + self.price_of(guess)

    def price_of(self, guess: Guess) -> float:
        n_moved = len(moved(guess.order))
        faults = {
            "order": n_moved and 1 + _PER_MOVE * n_moved,
            "inverted": min((guess.signs < 0).sum(), (guess.signs > 0).sum()),
            "late": (guess.delays > 0).sum(),
            "early": (guess.delays < 0).sum(),
            "size": guess.scale != 1,
        }
        return self.price * sum(_DEARER[k] * n for k, n in faults.items())

    def equivalents(self, guess: Guess) -> list[Guess]:
        """Those of the orders that sound exactly like this one which move the fewest channels."""
        orders = [guess.order[symmetry] for symmetry in self._symmetries]
        # No sound can choose among them, and near channels are the likelier to be mixed up.
        orders.sort(key=lambda order: np.abs(order - np.arange(len(order))).sum())
        fewest = min(len(moved(order)) for order in orders)
        return [guess._replace(order=order) for order in orders if len(moved(order)) == fewest]

    def _heard(self, guess: Guess) -> np.ndarray:
        """The (segments, channels) delays that are left, the clearest segment last."""
        cost = self._cost
        undone = cost.mended(guess._replace(order=np.arange(self._n_mics)))
        heard, fits = free_delays(undone, cost.weights, cost.frequencies)
        return heard[fits.argsort()]

    def _moves(self, guess: Guess) -> Iterator[Guess]:
        cost, heard = self._cost, self._heard(guess)
        suspects = cost.agreement(guess).argsort()
        yield self.reordered(guess)
        lags = np.median(heard - np.median(heard, axis=1, keepdims=True), axis=0)
        for channel in guess.order[suspects[:_MOST_SUSPECTS]]:
            signs = guess.signs.copy()
            signs[channel] *= -1
            yield guess._replace(signs=minority_negative(signs))
            yield self._delayed(guess, channel, lags[channel])
        yield self._resized(guess, float(np.median(np.ptp(heard, axis=1))))

    def reordered(self, guess: Guess) -> Guess:
        """The same with the likeliest order."""

        def best_of(orders: list[np.ndarray]) -> Guess:
            plain = (self.equivalents(guess._replace(order=order))[0] for order in orders)
            return min(plain, key=self.total)

        array = self._cost.array
        orders = nearby_orders(guess.order, self._cost.agreement(guess).argsort())
        if array.positions is not None:
            expected = array.directions @ array.placed(guess).T / -SPEED_OF_SOUND
            orders += matching_orders(self._heard(guess)[-_MATCHED_ONSETS:], expected)
        best, before = best_of(orders), guess
        while self.total(best) < self.total(before):
            suspects = self._cost.agreement(best).argsort()
            best, before = best_of([best.order, *nearby_orders(best.order, suspects)]), best
        return best

    def _delayed(self, guess: Guess, channel: int, heard: float) -> Guess:
        def delayed(lag: float) -> Guess:
            delays = guess.delays.copy()
            delays[channel] = lag if abs(lag) >= _LEAST_DELAY else 0.0
            return guess._replace(delays=delays)

        lags, far = list(_LAGS), guess.delays[channel] + heard
        if abs(far) > 3 * SAMPLE:
            lags += list(far + np.arange(-4, 5) * 1.2 * SAMPLE)
        return self._refined(guess, delayed, lags, 0.4 * SAMPLE)

    def _resized(self, guess: Guess, spread: float) -> Guess:
        def resized(log: float) -> Guess:
            is_fault = abs(log) >= np.log(_LEAST_SCALE)
            return guess._replace(scale=float(np.exp(log)) if is_fault else 1.0)

        scales, positions = list(_SCALES), self._cost.array.positions
        if positions is not None:
            heard = spread * SPEED_OF_SOUND / (2 * np.linalg.norm(positions, axis=1).max())
            scales += [s for s in _UNIT_SCALES if 0.25 * s < heard < 1.5 * s]
        return self._refined(guess, resized, list(np.log(scales)), 0.14)

    def _refined(
        self, guess: Guess, make: Callable[[float], Guess], starts: list[float], step: float
    ) -> Guess:
        """The best value of one number. Only a promising one is searched finely."""
        value = min(starts, key=lambda value: self.total(make(value)))
        if self.total(make(value)) < self.total(guess) + self.price:
            for size in (step, step / 2, step / 4):
                near = (value, value - size, value + size)
                value = min(near, key=lambda value: self.total(make(value)))
        return make(value)

    def _pruned(self, guess: Guess) -> Guess:
        """Without the earlier faults that only stood in for the last one."""
        described = Guess.as_described(self._n_mics)
        simpler = [guess._replace(order=described.order), guess._replace(scale=1.0)]
        for channel in np.flatnonzero(guess.delays):
            simpler.append(guess._replace(delays=guess.delays * (described.order != channel)))
        best = min([guess, *simpler], key=self.total)
        return guess if best is guess else self._pruned(best)
