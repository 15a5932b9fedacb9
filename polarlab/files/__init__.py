"""Every reader and writer, of codes and of curves."""
