"""The running controller around the engine."""
