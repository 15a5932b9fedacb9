"""BPSK over AWGN: capacity, noise, and the reliabilities and entropies of the bit-channels."""
