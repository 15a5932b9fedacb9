"""The design problem, the genetic algorithms, the trellis, fronts, and the choice for a list size."""
