"""What a caller asks for, and who they are. The library and the service share all of it."""
