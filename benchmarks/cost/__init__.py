"""What Earwise costs, beside its peers. See `__main__.py`."""
