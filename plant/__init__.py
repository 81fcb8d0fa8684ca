"""The plant file and the simulated plant."""
