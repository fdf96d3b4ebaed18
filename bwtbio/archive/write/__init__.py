"""From input to an archive: levels, options, and the encoding of each window."""
