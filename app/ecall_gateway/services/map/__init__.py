"""The local map: building it, naming a position, and drawing it. Never on the intake path."""
