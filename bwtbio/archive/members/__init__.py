"""Archives of many files. docs/format/members.md specifies them."""
