"""Work of several steps over the table and the gateway. It is safe to crash after any step."""
