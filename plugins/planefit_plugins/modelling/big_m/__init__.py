"""Valid big Ms."""
