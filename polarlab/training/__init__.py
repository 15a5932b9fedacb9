"""Training a `Family`: one table that serves many sizes. docs/methods/nested.md has the method.

`design_family.py` has the public function, and `schedule.py` the steps that it takes:

1. **The order** (`trainer.py`). Some sizes are drawn (`sizes.py`), and each gets a quick model of its errors
   (`models.py`). Simulated annealing moves bits within the order, to lower the sum of the sizes' costs
   (`annealing.py`).
2. **The rules** (`rules.py`). Other rate matchings get an order of their own, and compete on fresh sizes.
3. **The register** (`registers.py`). Candidates compete by the low-weight codewords that they leave.
4. **The finish.** Single moves mend the sizes that are behind at the guard (`mending.py`). A family that
   detects errors has its thresholds counted instead (`thresholds.py`).

The words of `tuning` hold here too. Besides those:

- A size's *cost* is the Eb/N0 in dB that it needs for the target FER, plus a penalty if it comes near the
  baseline at a far lower FER. That penalty is the *guard*.
- A size's *pool* is the bits that it takes from the top of the order (`codes/layout.py`), and its *cut* is
  the place in the order where the pool ends.
"""
