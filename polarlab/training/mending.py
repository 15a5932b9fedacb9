"""The last step of an order: single moves that mend the sizes which are behind at the guard.

Annealing trusts each model far from the set that it was made for, and knows only the ensemble's codewords. So
it leaves a few sizes with more list losses than it thinks, or with an unlucky light codeword. Here the models
count each code's own words, and a move stays only if new models of the sizes that it changes confirm it.
"""

from dataclasses import replace

import numpy as np

from polarlab.codes.nested import Family
from polarlab.training.annealing import MovableOrder
from polarlab.training.trainer import Trainer

_LEAST_GAIN = 0.3  # In dB, over all sizes. A move that promises less follows only the models' noise.
_NEW_MODELS = 15  # At most, for each size of the sample. The moves usually run out first.


def mend_order(family: Family, mother_length: int, count: int, trainer: Trainer) -> Family:
    """Try the most promising move again and again, on so many fresh sizes."""
    trainer = replace(trainer, mending=True)
    levels, models = trainer.sample(family, mother_length, count)
    if not models:
        return family
    layouts = [family.layout(*model.size) for model in models]
    movable = MovableOrder(family.orders[mother_length], models, layouts)
    masks = [layout.info_mask(movable.order) for layout in layouts]
    refused_bits: set[int] = set()
    spent = 0
    while spent < _NEW_MODELS * len(models) and (move := _best_move(movable, refused_bits)):
        bit, place = move
        order = movable.order_after(bit, place)
        challenger = family.replace(orders={mother_length: order})
        new_masks = [layout.info_mask(order) for layout in layouts]
        changed = [i for i in range(len(models)) if (new_masks[i] != masks[i]).any()]
        new_models = dict(zip(changed, trainer.models(challenger, [levels[i] for i in changed]), strict=True))
        spent += len(changed)

        gain = sum(models[i].cost(masks[i]) - new_models[i].cost(new_masks[i]) for i in changed)
        if gain <= 0:
            refused_bits.add(bit)
            continue
        family = challenger
        masks = new_masks
        models = [new_models.get(i, model) for i, model in enumerate(models)]
        movable.move(bit, place)
        movable.take_models(new_models)
    return family


def _best_move(movable: MovableOrder, refused_bits: set[int]) -> tuple[int, int] | None:
    """The bit and its new place. Of equal places it takes the nearest, which changes the fewest sizes."""
    best_cost = -_LEAST_GAIN
    best_move = None
    for bit in sorted(set(range(len(movable.order))) - refused_bits):
        costs = movable.costs_of_places(bit)
        if costs.min() < best_cost:
            best_cost = costs.min()
            places = np.flatnonzero(costs == best_cost)
            best_move = bit, int(places[abs(places - movable.place_of(bit)).argmin()])
    return best_move
