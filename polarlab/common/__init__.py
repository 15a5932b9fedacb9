"""What every package shares: types, checks of arguments, the machine, progress bars and safe writes."""
