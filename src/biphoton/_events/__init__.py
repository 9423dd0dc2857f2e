"""Click-by-click simulation and sifting."""
