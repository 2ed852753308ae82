"""What is kept, for those who must account for it: statistics, a case's record, a person's data."""
