"""Design by bounds, as in the paper: the problem, the genetic algorithms, the trellis and fronts."""
