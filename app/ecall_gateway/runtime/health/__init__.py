"""Whether this node and the others are well."""
