"""A device: its logic in `unit.py`, and in `device.py` the threads and ports that run it."""
