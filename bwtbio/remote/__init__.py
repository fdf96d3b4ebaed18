"""Objects on a web server or on S3, read as files."""
