"""What dispatchers see and do."""
