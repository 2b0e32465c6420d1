"""Other services' protocols, each a translation onto `Session`."""
