"""Models of healthy behaviour."""
