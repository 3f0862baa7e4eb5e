"""The parts of `tvws demo`."""
