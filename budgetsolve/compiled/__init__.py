"""What every compiled kernel stands on: compiler flags, the cache and threads."""
