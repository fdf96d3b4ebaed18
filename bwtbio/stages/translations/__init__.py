"""The proteins in GenBank and EMBL entries, which their genes give. See docs/format/annotation.md."""
