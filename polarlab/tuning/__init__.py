"""Design by decoding: the best code for a list size. docs/methods/search.md has the method.

Start at `stages.py`, where a design is a chain of three stages, each of which returns a value:

1. **Search** (`search.py`). The starting codes (`starts.py`) run a race (`race.py`). Then, round after round
   (`loop.py`), the leader races against challengers that differ from it a little (`challengers.py`). All
   error rates come from an `Evaluator` (`evaluator.py`); the usual one decodes only hard frames.
2. **Constrain** (`constraints.py`), also called the *guard*. If the winner is behind the baseline at a low
   FER, the loop runs again: under a cap on the error floor, and then at lower FERs.
3. **Report** (`report.py`). Fresh seeds measure the winner and the baseline.

With a given precoder, the search changes only the information set. `spectra.py` has what a plain polar code
needs besides.

A design that detects errors has its own second and third stage (`detecting.py`). A design for another channel
or decoder runs the same loop on paired counts, with its own starts and report (`link_stages.py`). `design.py`
has the public functions, and `request.py` the values that they make of their arguments.

A constant whose comment gives no measurement is a round number, set by the reasoning beside it.
`benchmarks/constants.py` switches many of them off in turn, and finds no loss in short codes. They remain so
that a seed keeps its code from one release to the next.

The words of this package:

- A *frozen-bit expression* is the constraint of a dynamic frozen bit: the earlier bits that it sums.
  *Tuning* a code, in the narrow sense, is choosing its expressions.
- A *pattern* is a rate matching: which bits of the mother code are punctured, shortened or repeated. A
  code's *framing* is its pattern, message map, offset and checks. A *void* row is fixed by shortening.
- A *link* is a channel and a decoder. The *usual* one is AWGN with the min-sum list decoder. A *place* is
  where a bit stands in a frame, and a *mapping* gives each sent bit of the mother code a place.
- *Checks* are CRC bits. They *choose* if the decoder returns its best path that passes them.
  `Code.candidates` is the code that the list decoder itself sees, in which any other checks are message bits.
- An error is a *list loss* if the sent path left the list, and an *ML error* if a likelier codeword won.
- The *forecast* is a cheap score of a frame's risk of a list loss. *Hard frames* are sampled by that score,
  and weighted to undo the choice.
- The *answer*, `best`, is the code that the user would get now. A *leader* is a parent of the next
  challengers. Without a cap on the floor, the first leader is the answer.
- An argument `errors` is a sample size: as many frames as are as sharp as a count of that many errors.
- A *threshold* is the paper's T_D in `starts.py` and `ThresholdRequest`. Where errors are detected, it is
  the least confidence that the receiver accepts.
"""
