"""From files to an archive: inputs, levels, the encoding of each window, appending and verifying."""
