"""Reading and writing the files that hold codes. Nothing in a file is ever executed."""
