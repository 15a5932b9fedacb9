"""The list decoder, its plain twin, and the sequential decoder."""
