"""Methods from the papers that no shipped model turns on. `docs/methods.md` measures them."""
