"""What any fleet comes to on given scenarios: its costs, its work, its cash and its margins."""
