"""The command line."""

from earwise_service.cli.app import main

__all__ = ["main"]
