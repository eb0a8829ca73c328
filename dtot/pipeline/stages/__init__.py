"""The functions that the files of `pipelines/` name. Each is a few calls to the library."""
