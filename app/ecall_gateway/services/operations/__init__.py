"""Running the gateway: its health, its records and their retention."""
