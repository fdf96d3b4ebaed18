"""From an archive to its content, whole or as much as damage has spared."""
