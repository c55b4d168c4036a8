"""Reading files of frames. A new format gets a reader here, and a line in `file_source.open_raw`."""
