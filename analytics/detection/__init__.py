"""From indicators to alarms."""
