"""The public Python interface: recognition in this process, with no server."""
