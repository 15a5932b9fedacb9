"""`Code`, its precoders, the known families and 5G's codes."""
