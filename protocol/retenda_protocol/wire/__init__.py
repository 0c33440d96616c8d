"""What travels between a device and the server: messages, sealed lists and receipts."""
