"""The server: REST, sockets, the coordinator that runs events, and their store."""
