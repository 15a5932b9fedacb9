"""Monte Carlo error rates: batches, the stopping rule, intervals, workers and the result store."""
