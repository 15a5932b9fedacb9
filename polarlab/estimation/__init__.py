"""Error rates too low to count. docs/methods/estimates.md has the method.

A frame error is an *ML error*, where the decoder returns a likelier codeword than the sent one, or a *list
loss*, where the sent path has left the list. One *run* estimates a whole curve as the sum of two parts:

1. ML errors to the listed low-weight codewords, by importance sampling (`low_weight.py`).
2. All other errors, by sequential Monte Carlo, or SMC (`smc.py`). Its particles are frames that fail
   (`failing_frames.py`), or frames that the *forecast*, a cheap score of the risk of a list loss, finds
   risky (`guide.py`).

A run also checks on SMC. Importance sampling gives it a second estimate of one kind of list loss, that which
the generator's rows of least weight cause. If that exceeds all losses that SMC found, it takes their place.

From the top down: `estimate.py` has the public function. `curve.py` chooses, point by point, between plain
counting and the three kinds of SMC in `estimators.py`. `plans.py` prepares what a curve's runs share, and
`runs.py` makes one run, whose frames `receiver.py` decodes. Runs are independent, so their spread gives the
interval: `tally.py` says when there are enough, and `summary.py` writes the row.

The words of this package:

- A *level* is an Eb/N0 in dB. The *noise level* is sigma, which falls as the level rises.
- Codewords have Hamming *weights*, as in `listed_weight` and `floor_weight`. Particles have importance
  weights, which are the `weights` of a population.
- The *pilot* is a short count that finds the level at which SMC starts.
- A point's runs are *blind* if most of them saw no failure, and could have missed losses that matter.
- A *slice* is one call of the kernel that lists codewords. Slices limit that work, the same on any machine.

A constant whose comment gives no measurement is a round number. `benchmarks/constants.py` measures what the
main settings of SMC are worth.
"""
