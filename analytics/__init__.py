"""Arrays in, arrays out: no SQL, clock, file or configuration."""
