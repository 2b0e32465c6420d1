"""The native HTTP and WebSocket interface."""
