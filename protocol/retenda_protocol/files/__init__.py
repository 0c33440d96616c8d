"""Files as people really save them. Bytes go in and values come out: nothing here opens a file."""
