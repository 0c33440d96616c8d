"""The server's side of an event whose book a trustee keeps."""
