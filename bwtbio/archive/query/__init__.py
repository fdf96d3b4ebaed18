"""Records and regions of an archive on disk, from as few of its blocks as will give them."""
