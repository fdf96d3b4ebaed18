"""`repeats`: replaces copies of earlier sequence, on either strand and with substitutions, by references."""
