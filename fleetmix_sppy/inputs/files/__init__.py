"""Text, numbers and dates from files as people and spreadsheets save them."""
