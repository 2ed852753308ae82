"""What every reader shares: XML, encodings and single values."""
