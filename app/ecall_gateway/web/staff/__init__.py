"""What the console's and the admins' pages share."""
