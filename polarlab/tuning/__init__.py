"""Design by decoding: the best code for a list size. docs/methods/search.md has the method.

Start at `stages.py`, where a design is a chain of three stages, each of which returns a value:

1. **Search** (`search.py`). The starting codes (`starts.py`) run a race (`race.py`). Then, round after round
   (`loop.py`), the leader races against challengers that differ from it a little (`challengers.py`). All
   error rates come from an `Evaluator` (`evaluator.py`); the usual one decodes only hard frames.
2. **Constrain** (`constraints.py`). If the winner is behind the baseline at a low FER, the loop runs again
   under a cap on the error floor.
3. **Report** (`report.py`). Fresh seeds measure the winner and the baseline.

A design that detects errors has its own second and third stage (`detecting.py`). `design.py` has the public
functions, and `request.py` the values that they make of their arguments.
"""
