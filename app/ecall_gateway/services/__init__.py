"""Use cases in folders by subject: one to a file, each owning its transaction."""
