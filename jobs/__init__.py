"""The stages and what runs them."""
