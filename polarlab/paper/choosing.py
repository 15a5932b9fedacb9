"""Choosing one of a family's codes for a list size, at the paper's design Eb/N0."""

from collections.abc import Sequence

import numpy as np

from polarlab.bounds.enumeration import lightest_row
from polarlab.bounds.error_rate import tangential_sphere_bound
from polarlab.channel.noise import gaussian_noise, random_stream
from polarlab.codes.code import Code
from polarlab.decoding.forecast import Forecast
from polarlab.search.problem import DesignProblem
from polarlab.simulation.rare.guide import Guide
from polarlab.tuning.expressions import counted_spectrum
from polarlab.tuning.race import Race
from polarlab.tuning.target import halving

_FRAMES = 16_384


def shortlist(codes: Sequence[Code]) -> list[int]:
    """The places of the codes that no other beats in both list losses and ML errors, fewest losses first.

    The losses are the forecast's for L = 128, on the same frames. The ML errors are the TSB, with the words
    of the lightest row's weight counted exactly.
    """
    guide, sigma = Guide.for_list(codes[0], 128), DesignProblem(codes[0].length, codes[0].dimension).sigma
    noise = gaussian_noise(random_stream(1), _FRAMES, codes[0].length)
    forecast = Forecast(guide.llrs(1 + np.float32(guide.sigma) * noise))
    losses = [np.minimum(forecast.doubts(code.info_mask) / guide.bar, 1).mean() for code in codes]
    kept, lowest = [], np.inf
    for place in np.argsort(losses, kind="stable").tolist():
        bound = tangential_sphere_bound(counted_spectrum(codes[place], lightest_row(codes[place]), 1), sigma)
        if bound < 0.98 * lowest:
            kept.append(place)
            lowest = bound
    return kept


def best_along(codes: list[Code], race: Race, first: int, runs: int) -> Code:
    """Coarse, then fine: `first` codes from end to end, then the best two and the best one's neighbours."""
    stride = max((len(codes) - 1) / (first - 1), 1)
    tried = np.arange(0, len(codes) - 0.5, stride).round().astype(int)
    leaders = halving(race, [codes[place] for place in tried], race.ebn0_db, runs, 1)[:2]
    nearby = codes.index(leaders[0]) + np.round(stride * np.array([-1, 1, -2, 2]) / 3).astype(int)
    neighbours = [codes[place] for place in nearby if 0 <= place < len(codes)]
    race.seed += 2  # The leaders' luck stays behind.
    return halving(race, [*leaders, *neighbours], race.ebn0_db, 2 * runs, 1)[0]
