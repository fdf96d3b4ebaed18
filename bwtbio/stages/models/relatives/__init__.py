"""The `relatives` coder: each symbol is predicted from several earlier copies of what came before it."""
