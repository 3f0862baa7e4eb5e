"""Whole devices in a simulated world, judged by what really happened. See docs/network.md."""
