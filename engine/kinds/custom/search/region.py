"""The part of the space that a surrogate is about, and a design's coordinates in it."""

from typing import NamedTuple

import numpy as np

from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.support.arrays import Floats

# The waves along each variable, in bands that each have a variance of their own.
_BANDS = (range(1, 4), range(4, 8), range(8, 14))
SHAPES = 3 + len(_BANDS)  # with a line, a parabola, and the product of two variables
_MOST_PRODUCTS = 330  # with more, a fit is too slow, and pairs get no variance of their own
_STRAIGHT = 4.0  # standard deviations. Further out, distances count by their logarithm


class Inputs(NamedTuple):
    """Each has a row for each design."""

    axes: Floats  # a number in the region's standard deviations, and a choice as a column for each option
    shapes: Floats  # functions of one variable or two, whose weighted sum is a regression
    remoteness: Floats  # the mean square distance from the centre: about 1 within the region


class Region:
    def __init__(self, space: CustomSpace, designs: Floats) -> None:
        """The region that `designs` fill."""
        self._space, layout = space, space.layout
        self._numbers = np.flatnonzero(space.is_free & ~layout.is_choice)
        positions = space.positions(designs)[:, self._numbers]
        grain = space.grain(np.median(designs, axis=0))[self._numbers]
        self._centre = positions.mean(axis=0)
        self._spread = np.maximum(positions.std(axis=0), np.maximum(0.6 * grain, 1e-6))

        choices = np.flatnonzero(space.is_free & layout.is_choice)
        self._choice = choices.repeat(layout.high[choices].astype(int) + 1)
        self._option = np.arange(len(self._choice)) - np.searchsorted(self._choice, self._choice)
        self._share = (designs[:, self._choice] == self._option).mean(axis=0)
        self.variable_of_axis = np.append(self._numbers, self._choice)
        self.variables = len(layout.names)
        self.size = max(len(self._numbers) + len(choices), 1)

        # An integer with few values within reach has no use for short waves.
        with np.errstate(divide="ignore"):
            values = np.minimum(1, 7 * self._spread) / grain
        waves = [
            (axis, wave, 2 + number)
            for number, band in enumerate(_BANDS)
            for wave in band
            for axis in np.flatnonzero(wave < 1.5 * values - 1)
        ]
        self._wave_axis, self._wave, band = np.array(waves, int).reshape(-1, 3).T
        owners = self.variable_of_axis
        pairs = np.array(np.nonzero(owners[:, None] < owners))
        self._pairs = pairs if pairs.shape[1] <= _MOST_PRODUCTS else pairs[:, :0]
        couples, couple = np.unique(owners[self._pairs], axis=1, return_inverse=True)
        self.couples = couples.shape[1]
        # By shape: the variable or the couple that it is about, and its kind.
        couple = self.variables + couple.ravel()
        self.owner_of_shape = np.r_[owners, self._numbers, self._numbers[self._wave_axis], couple]
        lines_and_parabolas = np.repeat([0, 1], [len(owners), len(self._numbers)])
        self.kind_of_shape = np.r_[lines_and_parabolas, band, np.full(len(couple), SHAPES - 1)]

    def inputs(self, designs: Floats) -> Inputs:
        scores = (self._space.positions(designs)[:, self._numbers] - self._centre) / self._spread
        past = np.maximum(np.abs(scores) - _STRAIGHT, 0)
        scores = np.clip(scores, -_STRAIGHT, _STRAIGHT) + np.sign(scores) * 2 * np.log1p(past / 2)
        options = 1.5 * ((designs[:, self._choice] == self._option) - self._share)
        axes = np.hstack([scores, options])
        # Single precision makes the cosines several times quicker.
        angles = (np.pi / 2 * (1 + np.tanh(scores / 2.5))).astype(np.float32)
        waves = np.cos(angles[:, self._wave_axis] * self._wave.astype(np.float32))
        products = axes[:, self._pairs[0]] * axes[:, self._pairs[1]]
        shapes = np.hstack([axes, (scores**2 - 1) / 1.5, waves, products])
        return Inputs(axes, shapes, (axes**2).sum(axis=1) / self.size)
