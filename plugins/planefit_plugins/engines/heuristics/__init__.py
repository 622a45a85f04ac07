"""Good hyperplanes, found quickly and with no proof."""
