"""Tables, views, connections, bulk transfer and the embedded server."""
