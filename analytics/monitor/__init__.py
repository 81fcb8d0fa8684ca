"""A chain of cleaner, health model, indicator and detector, run as a stream."""
