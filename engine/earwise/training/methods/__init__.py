"""Training stages from the papers that no shipped recipe asks for."""
