"""Subscriber files: Hungary's columns and Poland's MLP messages. Both are read as streams."""
