"""The `tvws` command."""

from tvws_cli.dispatch import main

__all__ = ["main"]
