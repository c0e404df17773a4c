"""Models of drives that speak the same bytes as the real ones."""
