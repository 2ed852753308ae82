"""The tables that serve a console which reads SQL."""
