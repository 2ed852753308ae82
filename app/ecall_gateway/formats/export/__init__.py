"""What the gateway writes for programs and spreadsheets."""
