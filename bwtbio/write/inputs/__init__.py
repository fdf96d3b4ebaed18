"""From paths to feeds: finding and naming files, their mates and checksums, and reading them."""
