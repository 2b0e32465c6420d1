"""Second passes from the papers that no shipped model turns on."""
