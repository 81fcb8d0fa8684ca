"""File readers and historian pulls."""
