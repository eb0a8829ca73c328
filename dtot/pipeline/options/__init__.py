"""What the files of `conf/` build. A function's parameters are its config keys, and their schema."""
