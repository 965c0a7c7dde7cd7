"""The keys `video` and `playout`."""
