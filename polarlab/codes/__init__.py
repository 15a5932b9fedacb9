"""`Code`, its precoders, the known families and the file formats."""
