"""Engine processes: the only place where speech is decoded."""
