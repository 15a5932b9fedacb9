"""Error rates too low to count. docs/methods/estimates.md has the method.

A frame error is an *ML error*, where the decoder returns a likelier codeword than the sent one, or a *list
loss*, where the sent path has left the list. One *run* estimates a whole curve as the sum of two parts:

1. ML errors to the listed low-weight codewords, by importance sampling (`low_weight.py`).
2. All other errors, by sequential Monte Carlo, or SMC (`smc.py`). Its particles are frames that fail
   (`failing_frames.py`), or frames that the *forecast*, a cheap score of the risk of a list loss, finds
   risky (`guide.py`).

`plans.py` prepares what a curve's runs share, and `runs.py` makes one run. Runs are independent, so their
spread gives the interval: `tally.py` says when there are enough, and `summary.py` writes the row.
`estimators.py` names the three kinds of SMC, and `curve.py` chooses among them and plain counting.

Two kinds of weight meet here. Codewords have Hamming weights, as in `listed_weight` and `floor_weight`.
Particles have importance weights, which are the `weights` of a population.

`benchmarks/constants.py` measures what the main settings of SMC are worth.
"""
