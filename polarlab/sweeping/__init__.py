"""`sweep`: the Eb/N0 that families of codes need for one FER, over many sizes.

`sweep.py` has the public function, and `table.py` its result.
`members.py` finds each family's code of each size. One curve's level is then found by counting
(`counted.py`), or by `estimate`'s methods where the FER is too low for that (`estimated.py`).
"""
